"""The result of a search, as plain data."""

from dataclasses import dataclass, replace
from typing import Any

from skrca.auto.candidates import Candidate
from skrca.auto.search.trials import Trial
from skrca.auto.transforms import Transform
from skrca.auto.uncertainty import Allowance
from skrca.base.design import Data, Layout
from skrca.base.estimation.component import Component
from skrca.base.estimation.model import Model
from skrca.base.family import Estimate, Family
from skrca.base.utils.messages import DeferredWarning

_STATISTICS = "bic", "aic", "loglik", "n_params", "n_obs"


@dataclass(frozen=True, eq=False)
class Selection(Estimate, saved_as="selection"):
    """The best model's estimate, with the pool that forecasts and a record of the search.

    Format 1 has only the first two fields.
    """

    #: Each model, its fit and its weight. The best model comes first.
    pool: tuple[tuple[Candidate, Estimate, float], ...] = ()
    #: The leaderboard: a row for each candidate that was tried, best first.
    board: tuple[dict[str, Any], ...] = ()
    #: The candidate of each row.
    candidates: tuple[Candidate, ...] = ()
    #: Those that the pool uses, the best model's first.
    transforms: tuple[Transform, ...] = (Transform(),)
    #: One for each model in the pool, or none.
    allowances: tuple[Allowance, ...] = ()
    #: The steps that the weights suit.
    horizon: int | None = None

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
            members = tuple(
                (candidate, own, weight * share)
                for (candidate, fit, weight), allowance in zip(self.pool, allowances, strict=True)
                if candidate.transform == transform.key
                for own, share in allowance.estimates(fit)
            )
            family = _Mixed(members)
            inner = Model(family, members[0][1], transform.apply(data))
            found += transform.wrap(inner, data, family.total)
        return found


@dataclass(frozen=True, eq=False)
class _Mixed(Family):
    """Fitted candidates of one series, mixed in proportion to their weights."""

    members: tuple[tuple[Candidate, Estimate, float], ...]
    layout: Layout = Layout()  # noqa: RUF009  (it is frozen)

    @property
    def total(self) -> float:
        return sum(weight for *_, weight in self.members)

    def estimate(
        self, data: Data, start: Estimate | None = None
    ) -> tuple[Estimate, list[DeferredWarning]]:
        return self.members[0][1], []

    def components(self, estimate: Estimate, data: Data) -> list[Component]:
        return [
            replace(component, weight=weight / self.total * component.weight)  # type: ignore[type-var]
            for candidate, fit, weight in self.members
            for component in candidate.build().components(fit, data)
        ]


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
