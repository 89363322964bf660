"""The Markov-coefficient, GMTD and mixture AR regressors."""

import math
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from skrca.base.family import LagFamily
from skrca.base.regressors.fit import LagFit
from skrca.base.regressors.regressor import Regressor, WeightedRegressor
from skrca.inputs.design import Layout
from skrca.inputs.lags.training import Training
from skrca.parts.marginals.interface import Marginals
from skrca.switching.estimation import check_shared
from skrca.switching.linear import N_LAGS
from skrca.switching.markov import MarkovAR
from skrca.switching.mixtures import GMTD, MixtureAR, check_orders
from skrca.utils.arrays import Floats, Ints, Seed
from skrca.utils.checks import check_flag


class MarkovARRegressor(Regressor):
    """An autoregression that switches with a hidden Markov chain, for scikit-learn.

    In regime k, with x the lag columns that ``order`` names and z the exogenous columns::

        y = intercept[k] + coef[k] @ x + exog_coef[k] @ z + e

    where ``e`` has variance ``noise_var[k]``. The fit reads the rows as a series. A prediction
    uses its own row alone: the filter infers the regime from the lags beyond ``order``. So
    give `make_lags` a few times as many lags as a regime lasts.
    With none to spare, the regimes get their long-run probabilities.

    The chain links the rows, so the likelihood has no term for one row alone, and ``fit`` takes no
    ``sample_weight``.

    Parameters
    ----------
    order : int or sequence of int, optional
        An integer p means lags 1 to p; a sequence lists the lags. By default, p is the one whose
        predictions of the training rows have the best BIC.
    n_lags : int, optional
        How many columns are lags of y. By default they are identified by their names or values.
    exog_lags : int or sequence of int, optional
        Which lags of the exogenous columns to use, chosen by column name. By default, all. The
        filter goes back only as far as the row holds older lags of these columns too.
    n_regimes, method, switch_prob, center, form, moment_terms, predictor
        As in `MarkovARForecaster`. The linear predictor uses as many of its 21 lags as X has.
    switching_coef, switching_intercept, switching_variance
        As in `MarkovARForecaster`.
    noise, resolution, n_init, fixed, parameter_uncertainty, cov_type, max_iter, tol, random_state
        As in `MarkovARForecaster`.

    Examples
    --------
    >>> from skrca import MarkovARRegressor, SwitchingARProcess, make_lags
    >>> process = SwitchingARProcess([[0.2], [0.8]], 1.2, transition=[[0.9, 0.1], [0.1, 0.9]])
    >>> X, y = make_lags(process.simulate(20_000, random_state=1), 20)
    >>> MarkovARRegressor(order=1).fit(X, y).process_.coef.round(1).tolist()
    [[0.2], [0.8]]
    """

    center: bool
    switching_intercept: bool

    def __init__(
        self,
        order: int | Sequence[int] | None = None,
        *,
        n_lags: int | None = None,
        n_regimes: int = 2,
        method: str = "ml",
        switch_prob: float | None = None,
        switching_coef: bool = True,
        switching_intercept: bool = False,
        switching_variance: bool = False,
        center: bool = True,
        form: str = "intercept",
        exog_lags: int | Sequence[int] | None = None,
        moment_terms: int | None = None,
        predictor: str = "filter",
        noise: str = "normal",
        resolution: float | str = "auto",
        n_init: int | None = None,
        fixed: Mapping[str, float] | None = None,
        parameter_uncertainty: bool | str = "auto",
        cov_type: str = "hessian",
        max_iter: int = 1000,
        tol: float = 1e-8,
        random_state: Seed = 0,
    ) -> None:
        self._store(locals())

    def _family(self, n_lags: int) -> MarkovAR:
        return MarkovAR.checked(self._layout(n_lags), self._options(self.random_state), self)

    def _fit_family(
        self, family: LagFamily, data: Training, exog: Ints, params: dict[str, Any]
    ) -> LagFit:
        """The order rises while the BIC falls. A plain autoregression's is tried too.

        It starts from the last lag that ``fixed`` names, and stays there if nothing is free.
        """
        if self.order is not None or data.roles.n_lags < 2:
            return LagFit.of(family, data, exog)
        fits, scores = dict[int, LagFit](), dict[int, float]()

        def score(order: int) -> float:
            if order not in scores:
                layout = Layout.checked(order=order)
                fits[order] = fit = LagFit.of(replace(family, layout=layout), data, exog)
                rows = fit.predict_rows(fit.estimate, fit.restore(data.features))
                loglik = rows.log_density(data.target).sum()
                scores[order] = fit.estimate.n_params * math.log(data.target.size) - 2 * loglik
            return scores[order]

        named = re.findall(r"\bcoef\.L(\d+)", " ".join(family.options.fixed))
        order = least = min(max([1, *map(int, named)]), data.roles.n_lags)
        score(order)
        if fits[order].estimate.n_params:
            with suppress(ValueError):  # the rows are too few for a larger model
                while order < data.roles.n_lags and score(order + 1) < score(order):
                    order += 1
                score(max(_linear_order(data), least))
        params["order"] = min(scores, key=scores.__getitem__)
        return fits[params["order"]]

    def _absorbs_shifts(self) -> bool:
        return self.center or self.switching_intercept

    def _points(self, rows: Floats, mixture: Marginals) -> Floats:
        process, n_lags = self.process_, min(self._fit.n_lags, N_LAGS)
        if not (n_lags and process.is_stationary()):
            return mixture.mean()
        level = process.mean()
        return level + (rows[:, :n_lags] - level) @ process.linear_predictor(n_lags)


class GMTDRegressor(WeightedRegressor):
    """The Gaussian mixture transition distribution on a lag matrix, for scikit-learn.

    With x the lag columns that ``order`` names, the target is drawn from one of these normals,
    each with its own weight and variance::

        mean intercept + coef[0] @ x     the full autoregression (``full_ar``)
        mean coef[i] * x[i]              one for each lag
        mean 0                           a wide one that ignores the past (``outliers``)

    Every component has the same effects of the exogenous columns.

    Parameters
    ----------
    order : int or sequence of int, optional
        An integer p means lags 1 to p; a sequence lists the lags. By default, all.
    n_lags : int, optional
        How many columns are lags of y. By default they are identified by their names or values.
    exog_lags : int or sequence of int, optional
        Which lags of the exogenous columns to use, chosen by column name. By default, all.
    markov : bool, default False
        Whether the component follows a Markov chain. Its filter runs over a row's lags beyond
        ``order``, as in `MarkovARRegressor`. It links the rows, so it refuses ``sample_weight``.
    full_ar, outliers, random_walk, center, fit_intercept
        As in `GMTDForecaster`.
    noise, resolution, n_init, fixed, parameter_uncertainty, cov_type, max_iter, tol, random_state
        As in `GMTDForecaster`.

    Examples
    --------
    >>> from skrca import GMTDRegressor, SwitchingARProcess, make_lags
    >>> process = SwitchingARProcess([[0.9, 0], [0, -0.7]], [1, 4], weights=[0.7, 0.3])
    >>> X, y = make_lags(process.simulate(5000, random_state=1), 2)
    >>> GMTDRegressor(full_ar=False).fit(X, y).process_.weights.round(1).tolist()
    [0.7, 0.3]
    """

    def __init__(
        self,
        order: int | Sequence[int] | None = None,
        *,
        n_lags: int | None = None,
        exog_lags: int | Sequence[int] | None = None,
        full_ar: bool = True,
        outliers: bool = False,
        random_walk: bool = False,
        center: bool = True,
        fit_intercept: bool = False,
        markov: bool = False,
        noise: str = "normal",
        resolution: float | str = "auto",
        n_init: int | None = None,
        fixed: Mapping[str, float] | None = None,
        parameter_uncertainty: bool | str = "auto",
        cov_type: str = "hessian",
        max_iter: int = 1000,
        tol: float = 1e-8,
        random_state: Seed = 0,
    ) -> None:
        self._store(locals())

    def _family(self, n_lags: int) -> GMTD:
        return GMTD.checked(self._layout(n_lags), self._options(self.random_state), self)


class MixtureARRegressor(WeightedRegressor):
    """A mixture of autoregressions on a lag matrix, for scikit-learn.

    With probability ``weights[k]``, and x lags 1 to ``orders[k]``::

        y = intercept[k] + coef[k] @ x + e

    where ``e`` has variance ``noise_var[k]``. The components share the effects of the
    exogenous columns.

    Parameters
    ----------
    orders : sequence of int, optional
        One order for each component. By default, two components that use every lag column.
    n_lags : int, optional
        How many columns are lags of y. By default they are identified by their names or values.
    exog_lags : int or sequence of int, optional
        Which lags of the exogenous columns to use, chosen by column name. By default, all.
    fit_intercept, noise
        As in `MixtureARForecaster`.
    resolution, n_init, fixed, parameter_uncertainty, cov_type, max_iter, tol, random_state
        As in `MixtureARForecaster`.

    Examples
    --------
    >>> from skrca import MixtureARRegressor, SwitchingARProcess, make_lags
    >>> process = SwitchingARProcess([[0.8], [-0.5]], [1, 4], weights=[0.7, 0.3])
    >>> X, y = make_lags(process.simulate(20_000, random_state=1), 3)
    >>> MixtureARRegressor(orders=(1, 1)).fit(X, y).process_.coef.round(1).tolist()
    [[0.8], [-0.5]]
    """

    orders: Sequence[int] | None
    fit_intercept: bool

    def __init__(
        self,
        orders: Sequence[int] | None = None,
        *,
        n_lags: int | None = None,
        exog_lags: int | Sequence[int] | None = None,
        fit_intercept: bool = True,
        noise: str = "normal",
        resolution: float | str = "auto",
        n_init: int | None = None,
        fixed: Mapping[str, float] | None = None,
        parameter_uncertainty: bool | str = "auto",
        cov_type: str = "hessian",
        max_iter: int = 1000,
        tol: float = 1e-8,
        random_state: Seed = 0,
    ) -> None:
        self._store(locals())

    def _family(self, n_lags: int) -> MixtureAR:
        orders = check_orders((n_lags, n_lags) if self.orders is None else self.orders)
        layout, options = Layout.checked(order=max(orders)), self._options(self.random_state)
        intercept = check_flag("fit_intercept", self.fit_intercept)
        return MixtureAR(layout, options, *check_shared(self), orders, intercept)

    def _is_plain(self) -> bool:
        return self.fit_intercept and (self.orders is None or len(set(self.orders)) == 1)

    def _uses_every_lag(self) -> bool:
        return self.orders is None


def _linear_order(data: Training) -> int:
    """The order of the plain autoregression with the best BIC."""
    n_rows, table = data.target.size, np.c_[data.features[:, : data.roles.n_lags], data.target]
    shares = np.asarray(np.linalg.qr(table - table.mean(axis=0), mode="r"))[:, -1] ** 2
    squares = shares[::-1].cumsum()[::-1][1:].clip(1e-300)  # left by each order from 1
    return int(np.argmin(n_rows * np.log(squares) + math.log(n_rows) * np.arange(squares.size))) + 1
