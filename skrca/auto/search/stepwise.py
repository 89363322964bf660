"""A stepwise search of each family, which gives a shortlist of models."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import cast

from skrca.arima.estimation import ARIMA
from skrca.arima.mean import ARIMAMean
from skrca.auto.candidates import FORECASTERS, Candidate, TransformKey
from skrca.auto.search.trials import Comparison, Criterion, Trial
from skrca.base.family import Family
from skrca.base.search_space import SearchSpace
from skrca.inputs.design import Layout
from skrca.utils.progress import progress

#: Another differencing is searched too if its best starting ARIMA is within this of the best BIC.
_NEAR = 10.0


def bic(trial: Trial) -> float:
    """Schwarz's criterion."""
    return trial.bic


def _aicc(trial: Trial) -> float:
    """Akaike's criterion with the correction for short series of Hurvich and Tsai (1989)."""
    k = trial.n_params
    return trial.aic + 2 * k * (k + 1) / max(trial.n_obs - k - 1, 0.1)


def _strict_bic(trial: Trial) -> float:
    """BIC with three times the penalty: a changing variance inflates the mean's significance."""
    return trial.bic + 2 * trial.n_params * math.log(trial.n_obs)


#: The criteria for each value of ``selection``. The first ranks the leaderboard.
CRITERIA: dict[str, list[Criterion]] = {
    "pool": [bic, _aicc],
    "bic": [bic],
    "aic": [lambda trial: trial.aic],
    "holdout": [lambda trial: -2 * trial.holdout * trial.n_obs],
}


@dataclass(frozen=True, eq=False)
class Stepwise:
    """A search under one transform, in a comparison that has tried no candidate yet."""

    comparison: Comparison
    space: SearchSpace
    transform: TransformKey
    #: The differences to try, the likeliest first.
    layouts: list[Layout]
    criteria: list[Criterion]

    def shortlist(self, families: Sequence[type[Family]]) -> list[Candidate]:
        """Each family's best candidate by each criterion. Only ARIMA is searched by them all."""
        wanted = [
            family for family in FORECASTERS if family in families and not family.is_nonnegative
        ]
        with progress(len(wanted), "Searching", unit="family") as advance:
            means = self._arima() if any(issubclass(f, ARIMAMean) for f in wanted) else []
            found: list[Candidate] = []
            for family in wanted:
                if family is ARIMA:
                    if (best := self.comparison.run(means[0])) and best.is_exact:
                        return means[:1]  # the other families cannot improve on it
                    found += means + self._random_walks()
                elif issubclass(family, ARIMAMean):
                    found += self._variances(family, means)
                elif starts := [c for at in self.layouts for c in self._starts(family, at)]:
                    self._descend(starts, self.criteria[0])
                    found += [self._best(family, criterion) for criterion in self.criteria]
                advance(1)
        return found

    def _arima(self) -> list[Candidate]:
        """The best ARIMA by each criterion."""
        starts = [self.comparison.ranked(self._starts(ARIMA, at), bic)[0] for at in self.layouts]
        scores = [self.comparison.score(start, bic) for start in starts]
        for start, score in zip(starts, scores, strict=True):
            if start is starts[0] or score < min(scores) + _NEAR:
                for criterion in self.criteria:
                    self._descend([start], criterion)
        return [self._best(ARIMA, criterion) for criterion in self.criteria]

    def _random_walks(self) -> list[Candidate]:
        """With and without drift. They steady a pool whose trends come from few rows."""
        walks = [ARIMA.simplest(layout) for layout in self.layouts if layout.n_differenced]
        return self._run(replace(w, fit_intercept=on) for w in walks for on in (False, True))

    def _variances(self, family: type[ARIMAMean], means: list[Candidate]) -> list[Candidate]:
        """A family's variance with some means and, where it improves the BIC, its neighbours."""
        strictest, score = self._best(ARIMA, _strict_bic), self.comparison.score
        linear = [cast(ARIMA, mean.family) for mean in (*means, strictest)]
        starts = self._run(family.with_means(linear, self.space))
        better = [c.family for c in starts if score(c, bic) < score(strictest, bic) < math.inf]
        return starts + self._run(near for model in better for near in model.neighbours(self.space))

    def _descend(self, starts: list[Candidate], criterion: Criterion) -> None:
        """From the best start, move to the best neighbour until none is better."""
        here, there = None, self.comparison.ranked(starts, criterion)[0]
        while there is not here:
            here, nearby = there, self._run(there.family.neighbours(self.space))
            there = self.comparison.ranked([here, *nearby], criterion)[0]

    def _starts(self, family: type[Family], layout: Layout) -> list[Candidate]:
        return self._run(family.starting_models(layout, self.space))

    def _best(self, family: type[Family], criterion: Criterion) -> Candidate:
        return self.comparison.ranked(self.comparison.tried(family), criterion)[0]

    def _run(self, models: Iterable[Family]) -> list[Candidate]:
        """Try those of some models that are within the space."""
        within = (model for model in models if model.is_within(self.space))
        return self.comparison.run_all([Candidate(model, *self.transform) for model in within])
