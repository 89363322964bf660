"""All that skrca knows of its earlier saved formats: where classes were, and what states held.

``import skrca`` imports this module, so it imports nothing but the standard library.

When a class that pickle names (an estimator or a process) moves or is renamed, add a line to
`MOVED`. When a saved state changes, add a `Step` to `STEPS` and raise `FORMAT`. A new field that
has the right default for older records needs only the higher `FORMAT` and an empty step.
"""

import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from importlib import import_module
from importlib.machinery import ModuleSpec
from numbers import Integral
from types import ModuleType
from typing import Any, NamedTuple

FORMAT = 3

#: Each class under a name that saved files have for it, and its name today.
MOVED = {
    "skrca.rca.bayesian_forecaster.BayesianRCAForecaster": (
        "skrca.rca.bayesian.forecaster.BayesianRCAForecaster"
    ),
    "skrca.volatility.forecaster.GARCHForecaster": (
        "skrca.volatility.garch.forecaster.GARCHForecaster"
    ),
}

State = dict[str, Any]
#: Changes a state in place. `upgrade` gives it a copy.
Rewrite = Callable[[State], None]


class Step(NamedTuple):
    """The rewrites from one format to the next. Records are rewritten first, inner before outer."""

    #: By ``saved_as``. Each gets ``{"saved_as": ..., "fields": ...}``, and may change both.
    records: Mapping[str, Rewrite] = {}
    #: By the name of an estimator's class, or of one of its bases. Each gets the whole state.
    estimators: Mapping[str, Rewrite] = {}


def upgrade(state: State, kind: type) -> State:
    """The saved state of an instance of ``kind``, in today's format."""
    if state["format"] > FORMAT:
        raise ValueError(
            f"This model was saved in format {state['format']}, and this release of skrca reads "
            f"formats up to {FORMAT}. Upgrade skrca to load it."
        )
    for number in range(state["format"], FORMAT):
        step, state = STEPS[number], _copied(state) | {"format": number + 1}
        for record in _records(state):
            if record["saved_as"] in step.records:
                step.records[record["saved_as"]](record)
        for base in reversed(kind.__mro__):
            if base.__name__ in step.estimators:
                step.estimators[base.__name__](state)
    return state


def _copied(value: Any) -> Any:
    """A copy of the containers alone. A pickle may hold the same one in several places."""
    if type(value) is dict:
        return {key: _copied(item) for key, item in value.items()}
    return type(value)(map(_copied, value)) if type(value) in (list, tuple) else value


def _records(value: Any) -> Iterator[State]:
    """Every record in a value, after those that it contains."""
    if type(value) in (dict, list, tuple):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _records(item)
    if isinstance(value, dict) and value.keys() >= {"saved_as", "fields"}:
        yield value


def _behaved_as(**settings: Any) -> Rewrite:
    """For an estimator that lacked some arguments: the values that describe what it did."""

    def rewrite(estimator: State) -> None:
        for params in (estimator["params"], estimator.get("fitted", {}).get("params", {})):
            params |= {name: value for name, value in settings.items() if name not in params}

    return rewrite


def _classes(*models: str) -> list[str]:
    return [f"{model}{kind}" for model in models for kind in ("Forecaster", "Regressor")]


# From format 1 to format 2


def _list_pool_as_candidates(selection: State) -> None:
    """A search kept only the candidates of its pool."""
    fields = selection["fields"]
    fields["candidates"] = _copied(tuple(candidate for candidate, _, _ in fields["pool"]))


def _add_categories(forecaster: State) -> None:
    if "fitted" in forecaster:
        forecaster["fitted"]["categories"] = {}
        _fix_centers(forecaster)


def _add_columns(regressor: State) -> None:
    """The columns of X were taken as they stood."""
    if "fitted" in regressor:
        regressor["fitted"]["fit"]["columns"] = {"saved_as": "columns", "fields": {}}
        _fix_centers(regressor)


def _fix_centers(estimator: State) -> None:
    """A switching model's centre was the sample mean, and the likelihood took it as known."""
    fitted = estimator["fitted"]
    if fitted.get("params", estimator["params"]).get("method") != "moments":
        for record in _records(fitted):
            if record["saved_as"] == "estimate" and "center" in record["fields"]["params"]:
                record["fields"]["fixed"] = ("center",)


def _search_without_powers(auto: State) -> None:
    auto["params"]["power"] = None


# From format 2 to format 3


def _rename_ladder(process: State) -> None:
    process["fields"]["volatility"] = process["fields"].pop("ladder")


def _candidate_as_family(candidate: State) -> None:
    """A candidate had the name of its family, a layout, and the options that were not off."""
    fields = candidate["fields"]
    name, layout, changes = fields["family"], fields.pop("layout"), dict(fields.pop("options"))
    if name in ("arima", "arima_switching", "garch"):
        orders = {order: changes.pop(order, 0) for order in "pqPQ"} | {"sp": layout["fields"]["sp"]}
        changes["orders"] = {"saved_as": "orders", "fields": orders}
    if changes.pop("threshold", False):
        changes["power"] = 1
    fields["family"] = name, layout, changes


def _pool_as_models(selection: State) -> None:
    """The pool's transforms and variants were in lists of their own."""
    fields, transforms = selection["fields"], {}
    for transform in fields.pop("transforms", ()):
        power, seasons = (transform["fields"][part]["fields"] for part in ("box_cox", "seasons"))
        periods = tuple(season["fields"]["period"] for season in seasons["parts"])
        transforms[power["power"], periods] = transform
    variants = [allowance["fields"]["variants"] for allowance in fields.pop("allowances", ())]
    models = []
    variants = variants or [()] * len(fields["pool"])
    for (candidate, estimate, weight), varied in zip(fields["pool"], variants, strict=True):
        key = candidate["fields"].get("power"), candidate["fields"].get("seasons", ())
        transform = transforms.get(key, {"saved_as": "shared transform", "fields": {}})
        model = {"candidate": candidate, "transform": transform, "estimate": estimate}
        models.append(
            {"saved_as": "pooled model", "fields": model | {"weight": weight, "variants": varied}}
        )
    fields["pool"] = tuple(models)
    if fields.get("fallback"):
        [fields["fallback"]] = fields["fallback"]["fields"]["pool"]


def _list_no_exog_lags(estimator: State) -> None:
    """``exog_lags=0`` meant no lags."""
    for params in (estimator["params"], estimator.get("fitted", {}).get("params", {})):
        if isinstance(params.get("exog_lags"), Integral) and params["exog_lags"] == 0:
            params["exog_lags"] = ()


def _keep_stationary_start(markov: State) -> None:
    _list_no_exog_lags(markov)
    _behaved_as(initial="stationary")(markov)


def _rewrite_panels(forecaster: State) -> None:
    if "fitted" not in forecaster:
        return
    fitted = forecaster["fitted"]
    fitted["resolved"] = {}
    for _, panel in fitted["panels"]:
        panel["series"] = panel.pop("tracks")
        if panel["keys"] and "levels" in panel["keys"]:
            panel["keys"]["codes"] = [_factorize(level) for level in panel["keys"]["levels"]]


def _factorize(level: State) -> list[int]:
    """Reduce a level with a value for each row to its distinct values. Returns the rows' codes."""
    name = "ordinals" if "ordinals" in level else "values"
    values, first_rows = level[name], dict[Any, int]()
    for row, value in enumerate(values):
        first_rows.setdefault(value, row)
    level[name] = list(first_rows) if isinstance(values, list) else values[[*first_rows.values()]]
    codes = {value: code for code, value in enumerate(first_rows)}
    return [codes[value] for value in values]


#: By the format that each one reads.
STEPS = {
    1: Step(
        records={"selection": _list_pool_as_candidates},
        estimators={
            "BaseForecaster": _add_categories,
            "RegressorMixin": _add_columns,
            "AutoForecaster": _search_without_powers,
            **dict.fromkeys(
                _classes("ARIMA", "RCA", "MarkovAR", "GMTD", "MixtureAR"),
                _behaved_as(parameter_uncertainty=False),
            ),
        },
    ),
    2: Step(
        records={
            "volatile arma process": _rename_ladder,
            "candidate": _candidate_as_family,
            "selection": _pool_as_models,
        },
        estimators={
            **dict.fromkeys(
                _classes(
                    "RCA",
                    "BayesianRCA",
                    "TimeVaryingAR",
                    "GMTD",
                    "MixtureAR",
                    "MTD",
                    "ExponentialSmoothing",
                ),
                _behaved_as(exog_lags=()),
            ),
            "AutoForecaster": _behaved_as(events=None),
            "RCDRForecaster": _list_no_exog_lags,
            "MarkovARForecaster": _keep_stationary_start,
            "RegressorMixin": _list_no_exog_lags,
            "BaseForecaster": _rewrite_panels,
        },
    ),
}


class MovedClassFinder:
    """An import finder through which pickle finds the classes in `MOVED` under their old names.

    An old module that is gone is imported as an empty one, as are its packages. Either that or
    the module that is still there gets a ``__getattr__`` for the classes that left it.
    """

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        """The other finders' module, or an empty one, if an old name begins with this one."""
        if not any(old.startswith(f"{name}.") for old in MOVED):
            return None
        others = (finder for finder in sys.meta_path if not isinstance(finder, MovedClassFinder))
        spec = next(filter(None, (finder.find_spec(name, path, target) for finder in others)), None)
        if spec is None or spec.loader is None:  # a folder that holds only caches has no loader
            spec = ModuleSpec(name, None, is_package=True)
        elif not any(old.rpartition(".")[0] == name for old in MOVED):
            return spec
        spec.loader = _Loader(spec.loader)  # type: ignore[assignment]
        return spec


class _Loader(NamedTuple):
    """Adds the ``__getattr__``, and hands the module back to its own loader if it has one."""

    original: Any

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: Any) -> None:
        module.__getattr__ = partial(_moved_class, module.__name__)
        if self.original is not None:
            module.__loader__ = module.__spec__.loader = self.original
            self.original.exec_module(module)


def _moved_class(module: str, name: str) -> type:
    if (today := MOVED.get(f"{module}.{name}")) is None:
        raise AttributeError(f"module {module!r} has no attribute {name!r}")
    module, _, name = today.rpartition(".")
    return getattr(import_module(module), name)
