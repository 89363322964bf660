"""The Bayesian RCA forecaster."""

from collections.abc import Mapping, Sequence
from typing import Any, cast

import pandas as pd

from skrca.base.forecaster import DEFAULT_PATHS, Forecaster
from skrca.rca.bayesian.estimation import BayesianRCA, Posterior
from skrca.utils.arrays import Seed


class BayesianRCAForecaster(Forecaster):
    """Random-coefficient autoregression, with forecasts that average over the posterior.

    With x the lags of y that ``order`` names, and z the lags of X that ``exog_lags`` names::

        y[t] = intercept + (coef + a[t]) @ x + exog_coef @ z + e[t]
        e[t] = error_coef @ (e[t-1], ..., e[t-q]) + noise

    The entries of ``a[t]`` are independent with variances ``coef_var``, and the noise has variance
    ``noise_var``. A collapsed Gibbs sampler draws the parameters, so intervals carry their
    uncertainty too. ``params_`` and ``std_errors_`` are posterior means and standard deviations.

    Parameters
    ----------
    order : int or sequence of int, default 1
        An integer p means lags 1 to p; a sequence lists the lags, such as ``(1, 12)``.
    {exog_lags}
    error_order : int, default 0
        The order q of the errors' autoregression, whose prior is uniform on its stationary
        region. Where ``coef_var`` is too small to tell the two autoregressions apart, the most
        persistent root is given to ``coef``, unless ``priors`` has an entry for "coef".
    fit_intercept : bool, default True
    priors : dict, optional
        Normal priors ``(mean, sd)`` under "intercept" and "coef", and inverse gamma priors
        ``(shape, scale)`` under "noise_var" and "coef_var", in the units of y. For "coef" and
        "coef_var", either number may be a sequence with an entry for each lag. Those left out
        are weak, and scale with the data, as are those of the coefficients of X.
    n_chains : int, default 4
    n_warmup : int, default 300
        Sweeps of each chain that tune the sampler and are thrown away.
    n_draws : int, default 1000
        Draws kept from each chain. A ``ConvergenceWarning`` says when they are too few.
    {differencing}
    {hold_back}
    {simulation}

    Examples
    --------
    >>> import pandas as pd
    >>> from skrca import BayesianRCAForecaster, RCAProcess
    >>> y = pd.Series(RCAProcess([0.5], [[0.25]], 1.0).simulate(2000, random_state=1))
    >>> forecaster = BayesianRCAForecaster(priors={"coef": (0.0, 1.0)}).fit(y)
    >>> forecaster.posterior_["coef.L1"].shape
    (4, 1000)
    >>> float(forecaster.params_["coef.L1"].round(1)), forecaster.converged_
    (0.5, True)
    """

    _tags = {"capability:exogenous": True}

    def __init__(
        self,
        order: int | Sequence[int] = 1,
        *,
        exog_lags: int | Sequence[int] = (0,),
        error_order: int = 0,
        fit_intercept: bool = True,
        priors: Mapping[str, Any] | None = None,
        n_chains: int = 4,
        n_warmup: int = 300,
        n_draws: int = 1000,
        d: int = 0,
        D: int = 0,
        sp: int = 1,
        hold_back: int | None = None,
        n_paths: int = DEFAULT_PATHS,
        random_state: Seed = 0,
    ) -> None:
        self._store(locals())

    def _family(self) -> BayesianRCA:
        return BayesianRCA.checked(self._layout(order=self.order, exog_lags=self.exog_lags), self)

    @property
    def posterior_(self) -> Any:
        """Each parameter's draws (chain, draw) by name, as ``arviz.from_dict`` takes them.

        After a fit to many series, a Series with one such dict for each.
        """
        keys, fits = self._fits()
        posteriors = [cast(Posterior, fit.estimate) for fit in fits]
        draws = [dict(zip(fit.params, fit.draws.copy(), strict=True)) for fit in posteriors]
        return draws[0] if keys is None else pd.Series(draws, index=keys, name="posterior")

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Settings for sktime's conformance suite."""
        cheap = {"n_chains": 2, "n_warmup": 20, "n_draws": 4, "n_paths": 200}
        return [cheap, {**cheap, "error_order": 1, "priors": {"coef": (0.0, 0.5)}, "d": 1}]
