"""The automatic forecaster."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from numbers import Integral
from typing import Any, Literal

import pandas as pd

import skrca
from skrca.auto.candidates import FAMILIES, FORECASTERS, Candidate
from skrca.auto.estimation import Auto
from skrca.auto.events.table import describe_events, event_table
from skrca.auto.pool import as_pool
from skrca.auto.search.stepwise import CRITERIA
from skrca.base.family import Family
from skrca.base.forecaster import DEFAULT_PATHS, Forecaster
from skrca.base.search_space import SEARCH_OPTIONS
from skrca.base.summary import Summary
from skrca.compose.bounds import Bounds, with_bounds
from skrca.compose.forecaster import MAX_SEASONS, TransformedForecaster
from skrca.compose.power import check_power
from skrca.inputs.calendars.history import History
from skrca.inputs.calendars.horizon import Request, resolve
from skrca.inputs.design import Layout
from skrca.inputs.tables.reading import Table
from skrca.utils.arrays import Seed
from skrca.utils.checks import (
    MAX_HORIZON,
    check_choice,
    check_integer,
    check_number,
    check_seed,
    check_size,
)

MAX_ORDER = 100


class AutoForecaster(Forecaster):
    """Find a series' seasons and scale, fit the models that it calls for, and pool them.

    With p[m] the forecast distribution of model m, at any horizon::

        p = weight[1] * p[1] + weight[2] * p[2] + ...

    Every candidate is scored on the same rows of y. The fitted attributes, such as ``params_`` and
    ``bic_``, are those of the model that leads ``leaderboard_``, and `summary` says in words what
    was found.

    Parameters
    ----------
    families : sequence of str, optional
        Some of "arima", "smoothing", "rca" (RCDR if X is given), "markov", "gmtd", "garch",
        "arima_switching" (switching volatility), "mtd" (counts) and "demand". Each one that is
        named is tried. By default, tests on the series decide.
    selection : {"pool", "bic", "aic", "holdout"}, default "pool"
        Pool the models, or pick the one with the best criterion, or with the best one-step log
        score on the last quarter of the series when fitted to the rest.
    max_order : int, default 12
        The largest ordinary lag. ARIMA stops at 5 and the switching models at 4 in any case.
    d, D : int, optional
        Ordinary and seasonal differences. By default they are chosen.
    sp : "auto", float or sequence of float, default "auto"
        The seasonal periods to try, in steps, such as ``(7, 365.25)``; 1 for none. "auto" tries the
        day, week, month and year of the dates, and any whole period up to 400.
    power : "auto", float or None, default "auto"
        The Box-Cox power of every model. "auto" chooses one or two if y has no negative value.
    bounds : (float or None, float or None), optional
        The least and the greatest value that y can take, such as ``(0, 1)`` for a share. The
        probability beyond a bound lies on it.
    horizon : int, optional
        The steps ahead that the weights should suit. By default, the furthest step of the ``fh``
        given to ``fit``, or else a usual horizon for the dates.
    events : "auto" or None, default "auto"
        Whether to find outliers, closures, level shifts and a launch, and fit the models to the
        series as it would have been without them. See ``events_``.
    {hold_back}
    {simulation}

    Examples
    --------
    >>> from sktime.datasets import load_airline
    >>> from skrca import AutoForecaster
    >>> forecaster = AutoForecaster().fit(load_airline())
    >>> forecaster.summary().facts["Seasons"]
    '12 steps'
    >>> forecaster.predict_interval(fh=[1, 2, 3]).shape
    (3, 2)
    """

    _tags = {"capability:exogenous": True}
    #: `_resolve` sets it for a fit to many series.
    _in_panel = False

    def __init__(
        self,
        *,
        families: Sequence[str] | None = None,
        selection: str = "pool",
        max_order: int = 12,
        d: int | None = None,
        D: int | None = None,
        sp: float | Sequence[float] | Literal["auto"] = "auto",
        power: float | Literal["auto"] | None = "auto",
        bounds: Bounds | None = None,
        horizon: int | None = None,
        events: Literal["auto"] | None = "auto",
        hold_back: int | None = None,
        n_paths: int = DEFAULT_PATHS,
        random_state: Seed = 0,
    ) -> None:
        self._store(locals())

    def _family(self) -> Family:
        d, D = (0 if n is None else n for n in (self.d, self.D))
        periods = _check_periods(self.sp)
        if periods is None and check_integer("D", D, minimum=0, maximum=5):
            raise ValueError(f"D={D} needs a seasonal period: set sp to 2 or more; got sp='auto'.")
        sp = next((int(period) for period in periods or () if period % 1 == 0), 1)
        if (horizon := self.horizon) is not None:
            horizon = check_integer("horizon", horizon, minimum=1, maximum=MAX_HORIZON)
        family = Auto(
            Layout.checked(d=d, D=D, sp=sp, hold_back=self.hold_back),
            replace(SEARCH_OPTIONS, seed=check_seed(self.random_state)),
            chooses_d=self.d is None,
            chooses_D=self.D is None,
            families=None if self.families is None else _check_families(self.families),
            max_order=check_integer("max_order", self.max_order, minimum=1, maximum=MAX_ORDER),
            selection=check_choice("selection", self.selection, *CRITERIA),
            periods=periods,
            power=check_power(self.power),
            horizon=horizon,
            in_panel=self._in_panel,
            finds_events=self.events is not None
            and bool(check_choice("events, if it is not None,", self.events, "auto")),
        )
        return with_bounds(family, self.bounds)

    def _resolve(self, y: Table, fh: Any) -> dict[str, Any]:
        resolved = super()._resolve(y, fh)
        if self.horizon is None and fh is not None:
            resolved["horizon"] = _furthest_step(y, fh)
        return resolved | ({} if y.keys is None else {"_in_panel": True})

    def get_model(self, name: str) -> Forecaster:
        """A row of ``leaderboard_`` as an unfitted forecaster.

        Parameters
        ----------
        name : str
            The row's label. After a fit to many series, that of any series.

        Returns
        -------
        forecaster
            It has the search's ``n_init``, ``max_iter`` and ``tol``. It is a
            `TransformedForecaster` if the model has a power, seasons that are removed, or bounds.
            It does not leave out the events.
        """
        for fit in self._fits()[1]:
            for candidate in as_pool(fit.estimate).candidates:
                if candidate.label == name:
                    n_paths, random_state = self._settings.n_paths, self._settings.random_state
                    return as_forecaster(
                        candidate, self._settings.bounds, n_paths=n_paths, random_state=random_state
                    )
        raise ValueError(
            f"name must be a model in leaderboard_, such as {candidate.label!r}; got {name!r}. A "
            "search that an earlier release saved has only the models of its pool."
        )

    @property
    def leaderboard_(self) -> pd.DataFrame:
        """Every candidate, best first: its family, weight and criteria, or why it was rejected.

        After a fit to many series, their keys come first in the index.
        """
        keys, fits = self._fits()
        tables = [pd.DataFrame(as_pool(fit.estimate).board).set_index("model") for fit in fits]
        table = tables[0] if keys is None else pd.concat(tables, keys=keys, names=keys.names)
        return table if self._settings.selection == "holdout" else table.drop(columns="holdout")

    @property
    def events_(self) -> pd.DataFrame:
        """The events of the training rows: ``kind``, ``start``, ``end`` and ``size`` in y's units.

        After a fit to many series, their keys come first in the index.
        """
        keys = self._keys()
        tables = [
            event_table(as_pool(one.model.estimate).events, one.history.rows.labels)
            for panel in self._panels.values()
            for one in panel.series
        ]
        if keys is None:
            return tables[0]
        return pd.concat(tables, keys=keys, names=[*keys.names, None])

    def summary(self) -> Summary:
        """What the search found: the seasons, the events, the pool and the best model's estimates.

        Returns
        -------
        Summary
            Prints as text, and renders in a notebook. Its ``table`` is a DataFrame.
        """
        summary = super().summary()
        if self._keys() is not None:
            return summary
        return replace(summary, facts=summary.facts | describe_events(self.events_))

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Settings for sktime's conformance suite."""
        return [{"max_order": 1, "n_paths": 200}, {"families": ["rca"], "selection": "bic", "d": 0}]


def as_forecaster(
    candidate: Candidate, bounds: Bounds | None = None, **shared: object
) -> Forecaster:
    """An unfitted forecaster of the same model. ``shared`` has arguments that all of them take."""
    kind: type[Forecaster] = getattr(skrca, FORECASTERS[type(candidate.family)])
    given, taken = candidate.family.arguments | shared, kind.get_param_names()
    inner = kind(**{name: value for name, value in given.items() if name in taken})
    if candidate.transform == (None, ()) and bounds is None:
        return inner
    return TransformedForecaster(
        inner, power=candidate.power, seasons=candidate.seasons, bounds=bounds
    )


def _furthest_step(y: Table, fh: Any) -> int | None:
    """The last step of a horizon, for the first valid series. None if it does not look ahead."""
    request = Request(fh.to_pandas(), fh.is_relative)
    if request.relative and request.values.dtype.kind == "i":
        return max(int(request.values[-1]), 0) or None
    for position in range(1 if y.keys is None else len(y.keys)):
        with suppress(Exception):  # fit or predict raises it again, with its context
            horizon = resolve(History.read(y.series(position), None), request, None)
            return max(int(horizon.steps[-1]), 0) or None
    return None


def _listed(value: object) -> list[object]:
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]


def _check_families(families: object) -> tuple[type[Family], ...]:
    if not (names := _listed(families)):
        raise ValueError(f"families must name at least one of {tuple(FAMILIES)}; got none.")
    checked = [check_choice("Each of families", name, *FAMILIES) for name in names]
    return tuple(FAMILIES[name] for name in dict.fromkeys(checked))


def _check_periods(sp: object) -> tuple[float, ...] | None:
    if isinstance(sp, str):
        check_choice("sp, if it is not a number or a sequence of numbers,", sp, "auto")
        return None
    if isinstance(sp, Integral):
        check_integer("sp", sp, minimum=1)
    given = _listed(sp)
    check_size("The number of periods", len(given), limit=MAX_SEASONS, remedy="Use fewer.")
    periods = {check_number("Each period in sp", period, above=0) for period in given} - {1.0}
    if min(periods, default=2) < 2:
        raise ValueError(f"A period in sp must be at least 2, or 1 for no season; got {sp!r}.")
    return tuple(sorted(periods))
