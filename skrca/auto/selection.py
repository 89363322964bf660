"""The result of a search, as plain data."""

from dataclasses import dataclass, replace
from typing import Any

from skrca.auto.candidates import Candidate
from skrca.auto.fallback import FallbackComponent, model_of
from skrca.auto.search.trials import Trial
from skrca.auto.transforms import Transform
from skrca.auto.uncertainty import Allowance
from skrca.base.legacy.component import Component
from skrca.base.legacy.family import Estimate
from skrca.inputs.design import Data

_STATISTICS = "bic", "aic", "loglik", "n_params", "n_obs"


@dataclass(frozen=True, eq=False)
class Selection(Estimate, saved_as="selection"):
    """The best model's estimate, with the pool that forecasts and a record of the search."""

    #: Each model, its fit and its weight. The best model comes first.
    pool: tuple[tuple[Candidate, Estimate, float], ...] = ()
    #: The leaderboard: a row for each candidate that was tried, best first.
    board: tuple[dict[str, Any], ...] = ()
    #: The candidates that `AutoForecaster.get_model` offers: those of the rows.
    candidates: tuple[Candidate, ...] = ()
    #: Those that the pool uses, the best model's first.
    transforms: tuple[Transform, ...] = (Transform(),)
    #: One for each model in the pool, or none.
    allowances: tuple[Allowance, ...] = ()
    #: The steps that the weights suit.
    horizon: int | None = None
    #: A model with no power, if the pool rules out some values: see `FallbackComponent`.
    fallback: "Selection | None" = None

    @classmethod
    def of(
        cls,
        pool: list[tuple[Trial, float]],
        ranked: list[Trial],
        allowances: list[Allowance],
        horizon: int,
    ) -> "Selection":
        """Record a pool, and the trials that it was drawn from."""
        weights = {trial.candidate: weight for trial, weight in pool}
        fit = pool[0][0].fit
        return cls(
            *(fit.process, fit.params, fit.loglik, fit.n_obs, fit.n_params),
            *(fit.converged, fit.n_iter),
            pool=tuple((t.candidate, t.fitted.model.estimate, weight) for t, weight in pool),
            board=tuple(_row(trial, weights.get(trial.candidate, 0.0)) for trial in ranked),
            candidates=tuple(trial.candidate for trial in ranked),
            transforms=tuple(dict.fromkeys(trial.fitted.series.transform for trial, _ in pool)),
            allowances=tuple(allowances),
            horizon=horizon,
        )

    def components(self, data: Data) -> list[Component]:
        """The pool's weighted components. Models with the same transform apply it once."""
        allowances, found = self.allowances or (Allowance(),) * len(self.pool), list[Component]()
        for transform in self.transforms:
            series = transform.apply(data)
            members = [
                (component, weight * share * component.weight)
                for (candidate, fit, weight), allowance in zip(self.pool, allowances, strict=True)
                if candidate.transform == transform.key
                for own, share in allowance.estimates(fit)
                for component in candidate.build().components(own, series)
            ]
            total = sum(weight for _, weight in members)
            inner = [replace(own, weight=weight / total) for own, weight in members]  # type: ignore[type-var]
            found += transform.wrap(model_of(inner, self, series), data, total)
        if self.fallback is None:
            return found
        plain = model_of(self.fallback.components(data), self.fallback, data)
        needs_counts = self.pool[0][0].family == "mtd"
        return [FallbackComponent(model_of(found, self, data), plain, needs_counts, data)]


def as_selection(estimate: Estimate) -> Selection:
    """Narrow the type of a search's estimate to `Selection`."""
    assert isinstance(estimate, Selection)
    return estimate


def _row(trial: Trial, weight: float) -> dict[str, Any]:
    return {
        "model": trial.candidate.name,
        "family": trial.candidate.family,
        "weight": weight,
        **{name: getattr(trial.estimate, name, float("nan")) for name in _STATISTICS},
        "holdout": trial.holdout,
        "reason": trial.fault,
    }
