"""The forecaster of a hierarchy."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from skrca.base.forecast import Forecast
from skrca.base.forecaster import Forecaster
from skrca.base.joint.paths import Asked, one_step_table
from skrca.base.meta import MetaForecaster
from skrca.base.panels.panel import Answers, Panel, Result
from skrca.base.panels.workers import Workers
from skrca.hierarchy.projection import Projection
from skrca.hierarchy.reconciled import ReconciledForecast, Reconciliation, adjustments
from skrca.hierarchy.totals import are_totals, as_tuples, summing_matrix, to_common_end, with_totals
from skrca.inputs.calendars.horizon import Request
from skrca.inputs.tables.panel_rows import row_index
from skrca.inputs.tables.reading import Table
from skrca.parts.marginals.affine import affine
from skrca.parts.marginals.interface import Marginals
from skrca.utils.arrays import Floats
from skrca.utils.messages import list_some
from skrca.utils.reporting import Failures


class ReconciledForecaster(MetaForecaster):
    """Forecasts of a hierarchy that add up, with intervals at every level.

    ``forecaster`` is fitted to every series and every total. Each joint path is then projected onto
    the sums that must hold, by the minimum-trace rule with a shrunken covariance of the one-step
    errors (Wickramasuriya, Athanasopoulos and Hyndman, 2019). If y has no negative value, a path
    that the projection takes below zero is held there. The paths of counts are not whole numbers.

    y is in sktime's hierarchical format. If it has no series named "__total", the totals of each
    level are added to it and to the forecasts, and those of X are the means of their parts. A
    series that ends early is missing up to the last time, and a lone series is forecast as it is.
    In-sample and one-step distributions are only moved to means that add up. The fitted attributes
    and the impulse responses are those of the base models.

    Parameters
    ----------
    forecaster : skrca forecaster
        It is not changed. Its ``n_paths`` and ``random_state`` apply.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> from skrca import ARIMAForecaster, ReconciledForecaster
    >>> index = pd.MultiIndex.from_product([["east", "west"], range(50)], names=["shop", "day"])
    >>> y = pd.DataFrame({"sales": np.random.default_rng(0).normal(20, 2, 100)}, index)
    >>> means = ReconciledForecaster(ARIMAForecaster()).fit(y).predict([1])["sales"]
    >>> bool(np.isclose(means["east", 50] + means["west", 50], means["__total", 50]))
    True
    """

    #: No series can be skipped, since its totals need it.
    _skips = False
    _is_outermost = True

    def __init__(self, forecaster: Forecaster) -> None:
        self._store_inner(locals())

    def _family_with(self, **changes: Any) -> Any:
        return self._inner._family_with(**changes)

    def _resolve(self, y: Table, fh: Any) -> dict[str, Any]:
        return self._inner._resolve(y, fh)

    def _workers(self) -> Workers:
        return replace(super()._workers(), skip_failures=False)

    def _check_X_y(
        self, X: Any = None, y: Any = None, **options: Any
    ) -> tuple[Any, Any, None, None]:
        X, y = super()._check_X_y(X, y)[:2]
        return X, y if y is None else to_common_end(with_totals(y, "y")), None, None

    def _read_y(self, y: Any) -> Table:
        table, keys = super()._read_y(y), self._first_panel.keys
        if keys is None or table.keys is None:
            return table
        fitted, given = as_tuples(keys), set(as_tuples(table.keys))
        totals = [key for key, is_total in zip(fitted, are_totals(fitted), strict=True) if is_total]
        given.update(totals)
        if lacking := [key for key in fitted if key not in given]:
            raise ValueError(f"y lacks the series {list_some(lacking)}, which its totals need.")
        return to_common_end(with_totals(table, "y", totals))

    def _read_X(self, X: Any) -> Table | None:
        table = super()._read_X(X)
        if table is None or not table.columns:
            return table
        return with_totals(table, "X")

    def _keep(self, panels: dict[Any, Panel]) -> None:
        super()._keep(panels)
        self._projections: dict[Any, Projection] = {}

    def _projection(self, name: Any) -> Projection:
        """It is found on first use, from all the rows so far."""
        if name not in self._projections:
            panel = self._panels[name]
            keys = [(None,)] if panel.keys is None else as_tuples(panel.keys)
            is_total = are_totals(keys)
            totals, bottom = (
                [k for k, t in zip(keys, is_total, strict=True) if t == side]
                for side in (True, False)
            )
            errors = one_step_table(panel.series, lambda forecasts, y: y - forecasts.mean())
            self._projections[name] = Projection(summing_matrix(totals, bottom), is_total, errors)
        return self._projections[name]

    def _asked_of(
        self,
        name: Any,
        panel: Panel,
        request: Request,
        X: Table | None,
        skipped: Failures | None,
        *,
        every_step: bool,
    ) -> dict[int, Asked]:
        asked = super()._asked_of(name, panel, request, X, skipped, every_step=every_step)
        if panel.keys is None:
            return asked
        is_nonnegative = not any((fitted.data.values < 0).any() for fitted in panel.series)
        whole = Reconciliation(self._projection(name), list(asked.values()), is_nonnegative)
        return {
            at: one._replace(forecast=ReconciledForecast.of(whole, at)) for at, one in asked.items()
        }

    def _ask_panel(
        self,
        name: Any,
        panel: Panel,
        request: Request,
        X: Table | None,
        answer: Callable[[Forecast], Result],
        workers: Workers | None,
        skipped: Failures | None,
    ) -> Answers[Result]:
        asked = self._asked_of(name, panel, request, X, skipped, every_step=False)
        index = row_index(panel.keys, [one.horizon.labels for one in asked.values()])
        return Answers(index, {at: answer(one.forecast) for at, one in asked.items()})

    def _predict(self, fh: Any, X: Table | None) -> pd.Series | pd.DataFrame:
        return self._like_y(*self._by_column(fh, X, lambda forecast: forecast.points()[:, None]))

    def _paths(
        self, asked: list[Asked], n_paths: int, rng: np.random.Generator, independent: bool
    ) -> Iterable[Floats]:
        if self._first_panel.keys is None:
            return super()._paths(asked, n_paths, rng, independent)
        wholes = dict.fromkeys(one.forecast.whole for one in asked)  # type: ignore[attr-defined]
        return (
            x[:, None]
            for whole in wholes
            for x in whole.draws(n_paths, rng, independent=independent)
        )

    def _one_step_forecasts(
        self, name: Any, labels: list[pd.Index], parts: list[Marginals]
    ) -> list[Marginals]:
        shifts = adjustments(self._projection(name), labels, [part.mean() for part in parts])
        return [affine(part, x, np.ones(x.size)) for part, x in zip(parts, shifts, strict=True)]

    def _residuals(self, name: Any, labels: list[pd.Index], parts: list[Floats]) -> list[Floats]:
        """The values add up, so the residuals of the projection are the projected residuals."""
        shifts = adjustments(self._projection(name), labels, parts)
        return [part + shift for part, shift in zip(parts, shifts, strict=True)]

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Settings for sktime's conformance suite."""
        import skrca  # by its public name, since this package depends on no family

        return [
            {"forecaster": skrca.ARIMAForecaster(order, n_paths=200)}
            for order in ((1, 0, 0), (0, 1, 0))
        ]
