"""The result of a search, as plain data."""

from dataclasses import dataclass
from typing import Any

from skrca.auto.candidates import Candidate
from skrca.auto.fallback import FallbackProcess
from skrca.auto.search.trials import Trial
from skrca.auto.transforms import Transform
from skrca.auto.uncertainty import Allowance
from skrca.base.legacy.family import Estimate
from skrca.base.processes.mixture import mix
from skrca.base.processes.process import Member, Process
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
    #: A model with no power, if the pool rules out some values: see `FallbackProcess`.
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

    def pooled_process(self, data: Data) -> Process[Any, Any]:
        """The mixture of the pool's processes. Those with the same transform apply it once."""
        allowances, groups = self.allowances or (Allowance(),) * len(self.pool), []
        for transform in self.transforms:
            series = transform.apply(data)
            members = [
                Member(candidate.build().process(variant, series), weight * share)
                for (candidate, fit, weight), allowance in zip(self.pool, allowances, strict=True)
                if candidate.transform == transform.key
                for variant, share in allowance.estimates(fit)
            ]
            total = sum(member.weight for member in members)
            inner = mix([Member(process, weight / total) for process, weight in members])
            groups.append(Member(transform.wrap(inner), total))
        if self.fallback is None:
            return mix(groups)
        needs_counts = self.pool[0][0].family == "mtd"
        return FallbackProcess(mix(groups), self.fallback.pooled_process(data), needs_counts)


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
