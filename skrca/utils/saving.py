"""The saved format: dictionaries, lists, tuples, scalars and arrays, under a format number.

A class that is part of a saved model subclasses `Saved`, and is saved as a record under the name
``saved_as``, so its module can move. Pickle names the module only of what a user saves directly,
the estimators and the processes. `skrca.utils.migrations` says what to do when either changes.
"""

import copy
import dataclasses
from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np

from skrca.utils.migrations import FORMAT, upgrade

_CLASSES: dict[str, type["Saved"]] = {}
#: Arguments that a copy of an estimator shares: they cannot change, or are generators.
_SHARED = int, float, str, type(None), np.random.Generator, np.random.RandomState


class Saved:
    """A dataclass that is saved as its constructor's arguments."""

    _saved_as: ClassVar[str]

    def __init_subclass__(cls, *, saved_as: str | None = None, **options: Any) -> None:
        super().__init_subclass__(**options)
        if saved_as is not None:
            cls._saved_as = saved_as
            _CLASSES[saved_as] = cls

    def __getstate__(self) -> dict[str, Any]:
        return {"format": FORMAT, "fields": self._to_fields()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        record = upgrade(state | {"saved_as": self._saved_as}, type(self))
        self.__dict__.update(vars(self._from_fields(from_plain(record["fields"]))))

    def _to_fields(self) -> dict[str, Any]:
        """The plain data that `_from_fields` rebuilds it from."""
        fields = dataclasses.fields(self)  # type: ignore[arg-type]
        names = [field.name for field in fields if field.metadata.get("saved", True)]
        return {name: to_plain(vars(self)[name]) for name in names}

    @classmethod
    def _from_fields(cls, fields: dict[str, Any]) -> Self:
        return cls(**fields)


def copy_params(estimator: Any) -> dict[str, Any]:
    """An estimator's arguments, safe from later changes to its lists and its inner estimators.

    A random generator is shared, because each use of it must advance it.
    """
    return {name: _copy_param(value) for name, value in estimator.get_params(deep=False).items()}


def _copy_param(value: Any) -> Any:
    if isinstance(value, _SHARED):
        return value
    if hasattr(value, "get_params") and not isinstance(value, type):
        return type(value)(**copy_params(value))
    return copy.deepcopy(dict(value) if isinstance(value, Mapping) else value)


def to_plain(value: Any) -> Any:
    """Replace every `Saved` object inside a value by a dictionary."""
    if isinstance(value, Saved):
        return {"saved_as": value._saved_as, "fields": value._to_fields()}
    return _map_contents(to_plain, value)


def from_plain(value: Any) -> Any:
    """Undo `to_plain`."""
    if isinstance(value, dict) and value.keys() == {"saved_as", "fields"}:
        return _CLASSES[value["saved_as"]]._from_fields(from_plain(value["fields"]))
    return _map_contents(from_plain, value)


def _map_contents(function: Any, value: Any) -> Any:
    if isinstance(value, dict):
        return {key: function(item) for key, item in value.items()}
    if type(value) in (list, tuple):
        return type(value)(map(function, value))
    return value
