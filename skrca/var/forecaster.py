"""The forecaster of several columns together."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from skrca.base.forecast import Forecast
from skrca.base.forecaster import DEFAULT_PATHS
from skrca.base.predictions import request_of
from skrca.base.regimes import RegimeForecaster
from skrca.inputs.design import Layout
from skrca.inputs.tables.reading import Table
from skrca.utils.arrays import Floats, Seed
from skrca.utils.checks import MAX_LAG, MAX_REGIMES, check_flag, check_integer, require_finite
from skrca.var.estimation import VAR
from skrca.var.parameters import Form


class MarkovVARForecaster(RegimeForecaster):
    """A vector autoregression whose parameters switch with one hidden regime (Krolzig, 1997).

    With y[t] the row of all the columns, and s the regime at that row::

        y[t] = intercept[s] + coef[s, 1] @ y[t-1] + ... + exog_coef[s] @ x[t] + e[t]

    where e[t] is normal with covariance ``noise_cov[s]``. In ``params_``, ``coef.a.b.L1`` is the
    effect on column a of b's first lag. Regimes are numbered by the size of their covariance, and
    then by the first column's intercept. A row may lack some columns: it then counts for those that
    it has, and the rows that need them as lags are no terms of the likelihood.

    Parameters
    ----------
    order : int, default 1
    n_regimes : int, default 2
        With 1 it is the plain VAR.
    switching_intercept : bool, default True
    switching_coef : bool, default False
        Whether the coefficients of the lags and of X switch.
    switching_variance : bool, default True
    markov : bool, default True
        If False the regime is drawn afresh at each step, which gives the mixture VAR.
    {exog_lags}
    {estimates}
    n_init : int, optional
        The number of starts. By default, five for each regime.
    {stopping}
    {simulation}

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> from skrca import MarkovVARForecaster
    >>> orders = pd.Series(np.random.default_rng(0).normal(size=2000))
    >>> noise = np.random.default_rng(1).normal(0, 0.1, 2000)
    >>> y = pd.DataFrame({"orders": orders, "output": 0.8 * orders.shift(1) + noise})
    >>> fitted = MarkovVARForecaster(n_regimes=1).fit(y)
    >>> round(float(fitted.params_["coef.output.orders.L1"]), 1)
    0.8
    """

    _tags = {"capability:exogenous": True, "capability:multivariate": True}
    #: `_resolve` sets them.
    _joint_columns: Sequence[Any] = ("y",)

    def __init__(
        self,
        order: int = 1,
        *,
        n_regimes: int = 2,
        switching_intercept: bool = True,
        switching_coef: bool = False,
        switching_variance: bool = True,
        markov: bool = True,
        exog_lags: int | Sequence[int] = (0,),
        fixed: Mapping[str, float] | None = None,
        parameter_uncertainty: bool | str = "auto",
        cov_type: str = "hessian",
        n_init: int | None = None,
        max_iter: int = 500,
        tol: float = 1e-8,
        n_paths: int = DEFAULT_PATHS,
        random_state: Seed = 0,
    ) -> None:
        self._store(locals())

    def _resolve(self, y: Table, fh: Any) -> dict[str, Any]:
        return super()._resolve(y, fh) | {"_joint_columns": list(y.columns)}

    def _family(self) -> VAR:
        flags = "switching_intercept", "switching_coef", "switching_variance", "markov"
        form = Form(
            check_integer("order", self.order, minimum=0, maximum=MAX_LAG),
            check_integer("n_regimes", self.n_regimes, minimum=1, maximum=MAX_REGIMES),
            *(check_flag(name, getattr(self, name)) for name in flags),
        )
        if form.n_regimes > 1 and not any(getattr(form, name) for name in flags[:3]):
            raise ValueError(f"With n_regimes={form.n_regimes}, one of {flags[:3]} must be True.")
        n_init = 5 * form.n_regimes if self.n_init is None else self.n_init
        return VAR(
            Layout.checked(order=form.order, exog_lags=self.exog_lags),
            self._options(),
            form,
            check_integer("n_init", n_init, minimum=1, maximum=10_000),
            ("y",) if list(self._joint_columns) == [0] else tuple(map(str, self._joint_columns)),
        )

    def predict_covariance(self, fh: Any = None, X: Any = None) -> pd.DataFrame:
        """The exact covariance matrix of the columns at each step.

        Parameters
        ----------
        fh : int, sequence or ForecastingHorizon, optional
        X : DataFrame, optional
            As for ``predict``.

        Returns
        -------
        DataFrame
            The rows of ``predict``, with the columns of y as a last level, by those columns.
        """
        self.check_is_fitted(method_name="predict_covariance")
        [(index, found)] = self._ask(request_of(self._check_fh(fh)), self._read_X(X), _covariances)
        matrices, columns = np.concatenate(list(found.values())), self._columns
        levels = [index.get_level_values(k).repeat(len(columns)) for k in range(index.nlevels)]
        rows = pd.MultiIndex.from_arrays([*levels, columns * len(index)])
        return pd.DataFrame(matrices.reshape(len(rows), -1), rows, columns)

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Settings for sktime's conformance suite, whose series are very short.

        In one of its checks, y is exactly the same row of X plus 10, which leaves no errors.
        """
        return [
            {"n_regimes": 1, "order": 0, "exog_lags": (1,)},
            {"order": 0, "switching_variance": False, "n_init": 2, "exog_lags": (1,)},
        ]


def _covariances(forecast: Forecast) -> Floats:
    parts: list[Any] = forecast.filtered()
    found = np.concatenate(
        [p.covariance() if p.columns[1:] else p.variance()[:, None, None] for p in parts]
    )
    require_finite(np.isfinite(found).all())
    return found
