"""The result of a search, as it is kept and saved."""

from dataclasses import dataclass
from typing import Any

from skrca.auto.candidates import Candidate
from skrca.auto.trials import Trial
from skrca.base.family import Estimate

_STATISTICS = "bic", "aic", "loglik", "n_params", "n_obs"


@dataclass(frozen=True, eq=False)
class Selection(Estimate, saved_as="selection"):
    """The best model's estimate, with the pool that forecasts and a record of the search."""

    #: Each model, its fit and its weight. The best model comes first.
    pool: tuple[tuple[Candidate, Estimate, float], ...] = ()
    #: The leaderboard: a row for each candidate that was tried, best first.
    board: tuple[dict[str, Any], ...] = ()

    @classmethod
    def of(cls, pool: list[tuple[Trial, float]], ranked: list[Trial]) -> "Selection":
        """Record a pool, and the trials that it was drawn from."""
        weights = {trial.candidate: weight for trial, weight in pool}
        fit = pool[0][0].fit
        return cls(
            *(fit.process, fit.params, fit.loglik, fit.n_obs, fit.n_params),
            *(fit.converged, fit.n_iter),
            pool=tuple((trial.candidate, trial.fit, weight) for trial, weight in pool),
            board=tuple(_row(trial, weights.get(trial.candidate, 0.0)) for trial in ranked),
        )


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
