"""The forecaster of counts and of positive values."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from skrca.base.forecaster import DEFAULT_PATHS
from skrca.base.regimes import RegimeForecaster
from skrca.inputs.design import Layout
from skrca.mtd.circular.marginals import wrapped
from skrca.mtd.estimation import MTD
from skrca.utils.arrays import Floats, Seed


class MTDForecaster(RegimeForecaster):
    """The mixture transition distribution of counts, intermittent demand and positive values.

    Lag i is picked with probability ``weight.Li``, and the next value is drawn with mean::

        m = intercept + coef * y[t - i]

    where ``coef`` is from 0 to 1 (Le, Martin and Raftery, 1996, section 6). The intercept is
    ``(1 - coef) * mean``, and for the binomial ``params_`` has that ``mean`` in its place.
    X multiplies m by ``exp(exog @ (X[t] - center))``, where ``center`` has its training means. For
    the normal, that exponent is added to m. Quantiles and paths of counts are whole numbers. To
    `regime_probabilities` and the other regime methods, the regime is the lag that is picked.

    Parameters
    ----------
    order : int or sequence of int, default 2
        An integer p means lags 1 to p; a sequence lists the lags, such as ``(1, 7)``. With 0 the
        values are independent. At most 100 lags have free weights.
    {exog_lags}
    distribution : str, default "auto"
        "poisson" has variance ``m``, "negative_binomial" ``m + dispersion * m**2``, "binomial"
        ``m * (1 - m / n_trials)``, "gamma" and "weibull" ``dispersion * m**2``, and "normal"
        ``noise_var``. A value that the distribution cannot take is refused. "auto" is the negative
        binomial for counts, the gamma for other positive values, with ``zero_inflated`` if there
        are zeros, and otherwise the normal. Large counts that vary far less than a Poisson's get
        the gamma too. "von_mises" is for angles in radians. The density of an angle x is then in
        proportion to ``exp(concentration * ((1 - coef) * cos(x - direction) + coef * cos(x -
        y[t - i])))``, and means, intervals and scores are circular.
    lag_weights : {"free", "long_memory"}, default "free"
        With "long_memory", lag i has a weight in proportion to ``d (1 - d) ... (i - 1 - d) / i!``.
        The one parameter d is named ``memory``. At 1, the first lag has all the weight.
    zero_inflated : bool, default False
        Whether the value is zero with a further probability ``zero_prob``, whatever the lags.
    n_trials : int, optional
        The binomial's number of trials.
    {hold_back}
    {estimates}
    {stopping}
    n_paths : int, default 5000
        Forecast distributions need no simulation. This serves only ``predict_var(cov=True)``
        after a gap of thousands of rows.
    random_state : int, numpy.random.Generator or None, default 0
        Seeds ``simulate`` and ``parameter_uncertainty``. The fit is not random.

    Examples
    --------
    >>> import pandas as pd
    >>> from skrca import MTDForecaster
    >>> sales = pd.Series([0, 0, 1, 0, 2, 3, 1, 4, 2, 0, 1, 0, 0, 0, 1, 3, 2, 2, 5, 3])
    >>> forecaster = MTDForecaster(order=1).fit(sales)
    >>> forecaster.predict_quantiles(fh=1, alpha=[0.1, 0.5, 0.9]).to_numpy().tolist()
    [[0.0, 2.0, 5.0]]
    """

    _tags = {"capability:exogenous": True}
    _regime_noun = "lag"

    def __init__(
        self,
        order: int | Sequence[int] = 2,
        *,
        exog_lags: int | Sequence[int] = (0,),
        distribution: str = "auto",
        lag_weights: str = "free",
        zero_inflated: bool = False,
        n_trials: int | None = None,
        hold_back: int | None = None,
        fixed: Mapping[str, float] | None = None,
        parameter_uncertainty: bool | str = "auto",
        cov_type: str = "hessian",
        max_iter: int = 500,
        tol: float = 1e-8,
        n_paths: int = DEFAULT_PATHS,
        random_state: Seed = 0,
    ) -> None:
        self._store(locals())

    def _family(self) -> MTD:
        layout = Layout.checked(
            order=self.order, exog_lags=self.exog_lags, hold_back=self.hold_back
        )
        return MTD.checked(layout, self._options(), self)

    def _residuals(self, name: Any, labels: list[pd.Index], parts: list[Floats]) -> list[Floats]:
        if self.distribution != "von_mises":
            return parts
        return [wrapped(part, -math.pi) for part in parts]

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Settings for sktime's conformance suite, whose series are not counts."""
        return [
            {"distribution": "normal"},
            {"order": 3, "distribution": "normal", "lag_weights": "long_memory"},
        ]
