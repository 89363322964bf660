"""Estimation of RCA and RCDR."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from skrca.base.arrays import Floats
from skrca.base.checks import check_choice, check_flag, check_integer, check_number
from skrca.base.design import Design, Layout, lag_name
from skrca.base.family import Estimate, LagFamily, Note, exact_fit_note, floor_note
from skrca.base.information import std_errors
from skrca.rca.kernels import fit_independent
from skrca.rca.process import RCAProcess


@dataclass(frozen=True)
class RCA(LagFamily):
    """The settings of an RCA or RCDR fit."""

    layout: Layout
    covariance: str = "diagonal"
    fit_intercept: bool = True
    max_iter: int = 200
    tol: float = 1e-8

    @classmethod
    def checked(cls, layout: Layout, settings: Any) -> "RCA":
        """Validate the attributes of a forecaster or a regressor."""
        check_choice("method", settings.method, "ml")
        return cls(
            layout,
            check_choice("covariance", settings.covariance, "diagonal", "none"),
            check_flag("fit_intercept", settings.fit_intercept),
            check_integer("max_iter", settings.max_iter, minimum=1),
            check_number("tol", settings.tol, above=0),
        )

    def fit(self, design: Design, start: Estimate | None) -> tuple[Estimate, list[Note]]:
        """Maximise the Gaussian conditional likelihood."""
        design, names = design.compact(), self._names(design)
        design.require(len(names))
        params = np.full(len(names), np.nan)
        if start is not None and list(start.params) == names:
            params[:] = list(start.params.values())
        loglik, converged = fit_independent(
            design.target,
            design.lags,
            design.exog,
            self.fit_intercept,
            self.covariance != "none",
            design.floor_sd,
            self.max_iter,
            self.tol,
            params,
        )
        process = self._process(params, design)
        named = dict(zip(names, params.tolist(), strict=True))
        estimate = Estimate(process, named, loglik, design.n_obs, len(names), converged)
        return estimate, _floor_notes(process, design.floor_sd)

    def fit_std_errors(self, estimate: Estimate, design: Design) -> Floats:
        """Sandwich errors, which hold without normality. A variance on its bound has none."""
        design, params = design.compact(), np.array(list(estimate.params.values()))
        regressors = np.vstack(
            [np.ones((int(self.fit_intercept), design.n_obs)), design.lags, design.exog]
        )
        n_coef = len(regressors)
        features = np.vstack([np.ones(design.n_obs), design.lags**2])[: params.size - n_coef]
        residuals = design.target - params[:n_coef] @ regressors
        variances = params[n_coef:] @ features

        to_params = np.eye(params.size)
        if self.fit_intercept:  # centred regressors keep the information well conditioned
            centres = np.median(regressors[1:], axis=1)
            regressors[1:] -= centres[:, None]
            to_params[0, 1:n_coef] = -centres
        pull, shares = residuals / variances, features / variances
        scores = np.vstack([regressors * pull, 0.5 * shares * (residuals * pull - 1)])
        cross = regressors * pull @ shares.T
        information = np.block(
            [
                [regressors / variances @ regressors.T, cross],
                [cross.T, shares * (residuals * pull - 0.5) @ shares.T],
            ]
        )
        free = (np.arange(params.size) < n_coef) | (params > 0)
        free[n_coef] = params[n_coef] > 1.001 * design.floor_sd**2
        meat = scores[free] @ scores[free].T
        return std_errors(information[free][:, free], to_params[:, free], meat)

    def _names(self, design: Design) -> list[str]:
        lags = self.layout.lags
        return [
            *["intercept"] * self.fit_intercept,
            *(lag_name("coef", lag) for lag in lags),
            *(f"exog.{term}" for term in design.used_terms),
            "noise_var",
            *(lag_name("coef_var", lag) for lag in lags if self.covariance != "none"),
        ]

    def _process(self, params: Floats, design: Design) -> RCAProcess:
        n_lags, first = len(self.layout.lags), int(self.fit_intercept)
        n_coef = first + n_lags + len(design.exog)
        coef_var = params[n_coef + 1 :] if self.covariance != "none" else np.zeros(n_lags)
        return RCAProcess(
            coef=self.layout.spread(params[first : first + n_lags]),
            coef_cov=np.diag(self.layout.spread(coef_var)),
            noise_var=params[n_coef],
            intercept=params[0] if first else 0.0,
            exog_coef=design.spread_exog(params[first + n_lags : n_coef]),
        )


def _floor_notes(process: RCAProcess, floor_sd: float) -> list[Note]:
    if process.noise_var > 1.001 * floor_sd**2:
        return []
    if not process.coef_cov.any():
        return [exact_fit_note(floor_sd)]
    remedy = (
        "All the randomness is in the coefficients, as suits a series that moves in proportion "
        "to its level; intervals will be too narrow if it comes near zero."
    )
    return [floor_note("the noise", floor_sd, remedy)]
