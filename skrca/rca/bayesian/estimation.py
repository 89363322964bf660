"""Bayesian estimation of RCA: the posterior as an estimate, and its draws as a mixture."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Protocol, cast

import numpy as np

from skrca.base.estimation.covariance import Covariance
from skrca.base.estimation.draws import N_DRAWS, draw_parameters
from skrca.base.estimation.estimate import Estimate
from skrca.base.estimation.options import FitOptions
from skrca.base.estimation.thinning import n_needed, representatives
from skrca.base.estimation.warnings import dropped_term_warnings, exact_fit_warning
from skrca.base.family import Description, Family
from skrca.inputs.design import Data, Design, Layout
from skrca.rca.bayesian.mixing import measure_mixing
from skrca.rca.bayesian.priors import Pair, check_priors, complete_priors
from skrca.rca.bayesian.sampler import Sampler
from skrca.rca.estimation import check_error_order
from skrca.rca.form import RCAForm
from skrca.rca.likelihood import RCALikelihood
from skrca.rca.roots import to_stationary
from skrca.utils.arrays import Bools, Floats, Seed
from skrca.utils.checks import check_flag, check_integer, check_seed, check_size, make_generator
from skrca.utils.lazy import lazy

#: Chains have mixed if R-hat is below the first and the effective sample size above the second.
MAX_R_HAT, MIN_ESS = 1.01, 400
#: The search for the likelihood's maximum is as rough as will do for a start.
_MAX_ITER, _TOL = 200, 1e-2
#: If fewer of the draws are stable, forecasts use draws under the prior against explosive models.
_LEAST_ADMITTED = 0.01


@dataclass(frozen=True, eq=False)
class Posterior(Estimate, saved_as="rca posterior"):
    """An estimate that is the mean of some draws."""

    #: (n_params, n_chains, n_draws)
    draws: Floats = field(default_factory=lambda: np.empty((0, 0, 0)))
    #: Whether the draws were confined to where the lags hold the most persistent root.
    ordered: bool = False
    #: Which of the draws, chain after chain, forecasts average over. By default, all.
    admitted: Bools | None = None

    @lazy
    def mixing(self) -> Floats:
        """R-hat and the bulk and tail effective sample sizes (3, n_params)."""
        return measure_mixing(self.draws)

    def why_unconverged(self) -> str:
        """The worst figures, and the parameters that have them."""
        names, (r_hats, *sizes) = list(self.params), self.mixing
        smallest = np.fmin(*sizes)
        worst, scarcest = np.argmax(np.nan_to_num(r_hats)), np.argmin(np.nan_to_num(smallest))
        return (
            f"The chains have not mixed: R-hat reaches {r_hats[worst]:.3f} ({names[worst]}) and "
            f"the effective sample size falls to {smallest[scarcest]:.0f} ({names[scarcest]}), "
            f"where below {MAX_R_HAT} and above {MIN_ESS} are wanted. Raise n_draws and "
            "n_warmup, or fit a smaller model."
        )


class BayesianSettings(Protocol):
    """The arguments of a forecaster."""

    error_order: int
    fit_intercept: bool
    priors: Mapping[str, object] | None
    n_chains: int
    n_warmup: int
    n_draws: int
    random_state: Seed


@dataclass(frozen=True)
class BayesianRCA(Family):
    """The settings of a Bayesian fit."""

    error_order: int
    fit_intercept: bool
    priors: Mapping[str, Pair] = field(hash=False)
    n_chains: int
    n_warmup: int
    n_draws: int

    @classmethod
    def checked(cls, layout: Layout, settings: BayesianSettings) -> "BayesianRCA":
        """Validate the attributes of a forecaster."""
        fit_intercept = check_flag("fit_intercept", settings.fit_intercept)
        family = cls(
            layout,
            FitOptions(
                _MAX_ITER, _TOL, check_seed(settings.random_state), parameter_uncertainty=True
            ),
            check_error_order(settings.error_order),
            fit_intercept,
            check_priors(settings.priors, len(layout.lags), fit_intercept),
            check_integer("n_chains", settings.n_chains, minimum=1),
            check_integer("n_warmup", settings.n_warmup, minimum=0),
            check_integer("n_draws", settings.n_draws, minimum=4),
        )
        width = 3 * (1 + len(layout.lags)) + 2 * family.error_order
        check_size(
            "The sampler's record, n_chains times the longer of n_warmup and n_draws times "
            f"{width},",
            family.n_chains * max(family.n_warmup, family.n_draws) * width,
            remedy="Ask for fewer draws.",
        )
        return family

    def likelihood(self, data: Data) -> RCALikelihood:
        return RCALikelihood(self._form, self._design(data), self.options)

    def fit(self, data: Data, warm: Estimate | None = None) -> Posterior:
        """Sample the posterior. The chains start around the likelihood's maximum, not ``warm``."""
        design = self._design(data)
        design.require(self._form.n_params(design))
        likelihood = RCALikelihood(self._form, design, self.options)
        (pilot, *_), ordered = likelihood.search_roots()
        # A prior of the user's own may say which root is whose.
        ordered = ordered and "coef" not in self.priors
        deferred = dropped_term_warnings(design.terms, design.used)
        point = np.array(list(likelihood.parameters.to_user(pilot).values()))
        if likelihood.is_exact(pilot) and "noise_var" not in self.priors:
            # The posterior is a point.
            draws = np.multiply.outer(point, np.ones((self.n_chains, self.n_draws)))
            deferred.append(exact_fit_warning(design.floor_sd))
        else:
            priors = complete_priors(self.priors, likelihood.rows, pilot)
            sampler = Sampler(likelihood.rows, priors, pilot, ordered=ordered)
            draws = sampler.draw(self.n_chains, self.n_warmup, self.n_draws, self.options.seed)

        means = draws[:, 0, 0] + (draws - draws[:, :1, :1]).mean(axis=(1, 2))
        r_hats, *sizes = measure_mixing(draws)
        rows = draws.reshape(len(draws), -1).T
        admitted, stand_ins = likelihood.admits(rows, point), None
        if admitted.mean() < _LEAST_ADMITTED:  # the posterior is explosive, on unclear evidence
            named, rng = (
                dict(zip(likelihood.parameters.names, point.tolist(), strict=True)),
                make_generator(self.options.seed),
            )
            stand_ins = draw_parameters(likelihood, named, {}, N_DRAWS, rng)
            stand_ins = point[None] if stand_ins is None else stand_ins
        return Posterior(
            self._form.process(self._stationary(means), design),
            dict(zip(likelihood.parameters.names, means.tolist(), strict=True)),
            likelihood.loglik_at(self._stationary(means)),
            design.n_obs,
            means.size,
            converged=not ((r_hats >= MAX_R_HAT).any() or (np.fmin(*sizes) <= MIN_ESS).any()),
            n_iter=self.n_warmup + self.n_draws,
            draws=draws,
            ordered=ordered,
            admitted=admitted,
            param_draws=stand_ins,
            warnings=deferred,
        )

    def estimate_covariance(self, estimate: Estimate, data: Data) -> Covariance:
        """The posterior covariance."""
        draws = _posterior(estimate).draws
        gaps = (draws - draws[:, :1, :1]).reshape(len(draws), -1)
        root = (gaps - gaps.mean(axis=1, keepdims=True)) / gaps[0].size ** 0.5
        found = Covariance.of_root(root)
        # The posterior of an exact fit is a point, whose standard deviations are zero.
        return found._replace(std_errors=np.where(root.any(axis=1), found.std_errors, 0.0))

    def conf_int(self, estimate: Estimate, data: Data, std_errors: Floats, alpha: float) -> Floats:
        """Central credible intervals."""
        return _credible_intervals(estimate, alpha)

    def weighted_estimates(self, estimate: Estimate, data: Data) -> list[tuple[Estimate, float]]:
        """A few of the draws, weighted so as to stand for all that are not explosive."""
        draws = _posterior(estimate).draws.reshape(len(estimate.params), -1).T
        if estimate.param_draws is not None:
            draws = estimate.param_draws
        elif (admitted := _posterior(estimate).admitted) is not None:
            draws = draws[admitted]
        chosen, weights = representatives(draws, n_needed(estimate.n_obs))
        design = self._design(data)
        return [
            (replace(estimate, process=self._form.process(draw, design)), weight)
            for draw, weight in zip(draws[chosen], weights.tolist(), strict=True)
        ]

    def describe(self, estimate: Estimate) -> Description:
        """Credible intervals, and how well the chains have mixed."""
        posterior = _posterior(estimate)
        bounds = _credible_intervals(posterior, 0.05).T
        labels = "lower_95", "upper_95", "r_hat", "ess_bulk", "ess_tail"
        r_hats, *sizes = posterior.mixing
        columns = dict(zip(labels, [*bounds, r_hats, *np.round(sizes)], strict=True))
        facts = {"Draws": f"{self.n_chains} x {self.n_draws:,}, after {self.n_warmup:,} of warm-up"}
        if posterior.ordered:
            facts["Roots"] = "the most persistent is given to the lags"
        remarks = (
            "Posterior means, standard deviations and central credible intervals. The "
            "log-likelihood, criteria and stationarity are those of the means."
        )
        if not posterior.converged:
            remarks += " " + posterior.why_unconverged()
        return Description(facts, columns, remarks)

    @lazy
    def _form(self) -> RCAForm:
        return RCAForm(self.layout, self.fit_intercept, error_order=self.error_order)

    def _design(self, data: Data) -> Design:
        return self.layout.design(data, has_constant=self.fit_intercept)

    def _stationary(self, params: Floats) -> Floats:
        """Beyond order 2 the stationary region is not convex, so a mean can fall outside it."""
        others, error_coef = np.split(params, [params.size - self.error_order])
        return np.r_[others, to_stationary(error_coef)]


def _posterior(estimate: Estimate) -> Posterior:
    return cast(Posterior, estimate)


def _credible_intervals(estimate: Estimate, alpha: float) -> Floats:
    return np.quantile(_posterior(estimate).draws, [alpha / 2, 1 - alpha / 2], axis=(1, 2)).T
