"""The saved format: dictionaries, lists, tuples, scalars and arrays, under a format number.

A class that is part of a saved model subclasses `Saved` under a name that never changes, so its
module can move. The exceptions are the classes that a user saves directly, the estimators and the
processes: pickle records their modules, which must stay where they are.

A new field needs a default, with which older states load. Any other change to a saved class needs
a step in `check_format` that rewrites the older state. Either needs a new `FORMAT`.
"""

import dataclasses
from typing import Any, ClassVar

FORMAT = 2

_CLASSES: dict[str, type] = {}


class Saved:
    """A dataclass that is saved as its constructor's arguments."""

    _saved_as: ClassVar[str]

    def __init_subclass__(cls, *, saved_as: str | None = None, **options: Any) -> None:
        super().__init_subclass__(**options)
        if saved_as is not None:
            cls._saved_as = saved_as
            _CLASSES[saved_as] = cls

    def __getstate__(self) -> dict[str, Any]:
        return {"format": FORMAT, "fields": _fields(self)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        check_format(state)
        self.__init__(**from_plain(state["fields"]))  # type: ignore[misc]


def check_format(state: dict[str, Any]) -> None:
    """Refuse a state that a later release wrote."""
    if state["format"] > FORMAT:
        raise ValueError(
            f"This model was saved in format {state['format']}, and this release of skrca reads "
            f"formats up to {FORMAT}. Upgrade skrca to load it."
        )


def to_plain(value: Any) -> Any:
    """Replace every `Saved` object inside a value by a dictionary."""
    if isinstance(value, Saved):
        return {"saved_as": value._saved_as, "fields": _fields(value)}
    return _map_contents(to_plain, value)


def from_plain(value: Any) -> Any:
    """Undo `to_plain`."""
    if isinstance(value, dict) and value.keys() == {"saved_as", "fields"}:
        return _CLASSES[value["saved_as"]](**from_plain(value["fields"]))
    return _map_contents(from_plain, value)


def _fields(instance: Any) -> dict[str, Any]:
    return {f.name: to_plain(getattr(instance, f.name)) for f in dataclasses.fields(instance)}


def _map_contents(function: Any, value: Any) -> Any:
    if isinstance(value, dict):
        return {key: function(item) for key, item in value.items()}
    if type(value) in (list, tuple):
        return type(value)(map(function, value))
    return value
