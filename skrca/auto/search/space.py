"""Where each family's search starts, and the moves that it may make."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache

from skrca.auto.candidates import Candidate
from skrca.auto.transforms import TransformKey
from skrca.inputs.design import Layout

#: Seasonal AR and MA factors cost the square of the period per row. This is the longest tried.
MAX_SEASON = 60
_MAX_ARMA_ORDER, _MAX_ARMA_TERMS = 5, 6
#: A shorter series gets only ARIMA, which loses no rows to lags.
_FEWEST_ROWS = 30
_MAX_SWITCHING_ORDER = 4
_MAX_REGIMES = 3
_EXOG_LAGS = ((0,), (1,), (0, 1), (1, 2), (0, 1, 2))


@dataclass(frozen=True)
class Space:
    """The candidates for one series."""

    #: The largest ordinary lag, and the largest of all that a family may condition on.
    max_order: int
    max_lag: int
    has_exog: bool
    #: The largest order of a seasonal factor.
    max_seasonal: int
    #: The leading rows that some candidate needs, and on which none is scored.
    n_conditioning: int
    #: The transform that every candidate has.
    transform: TransformKey
    #: Whether an ARIMA must have a mean or a difference.
    needs_level: bool

    @classmethod
    def of(
        cls,
        n_rows: int,
        layouts: list[Layout],
        max_order: int,
        families: tuple[str, ...],
        has_exog: bool,
        transform: TransformKey,
    ) -> "Space":
        """The largest search space that a series of this length and these differences supports."""
        sp, hold_back = layouts[0].sp, layouts[0].hold_back
        n_lost = max(layout.n_differenced for layout in layouts)
        max_order = min(max_order, max(n_rows // 10, 1))
        max_lag = max(max_order, sp + 1) if 1 < sp <= min(MAX_SEASON, n_rows // 8) else max_order
        if n_rows < _FEWEST_ROWS and "arima" in families:
            max_lag = 0
        if hold_back is not None:
            max_lag = min(max_lag, hold_back - n_lost)
        max_seasonal = 0
        if 1 < sp <= min(MAX_SEASON, n_rows // 2):
            max_seasonal = 2 if sp <= min(12, n_rows // 6) else 1
        n_conditioning = n_lost + max_lag if hold_back is None else hold_back
        # A few rows cannot show that the mean is zero, and a power moves the origin.
        needs_level = n_rows < _FEWEST_ROWS or transform[0] is not None
        return cls(
            max_order, max_lag, has_exog, max_seasonal, n_conditioning, transform, needs_level
        )

    def starts(self, family: str, layout: Layout) -> list[Candidate]:
        """Some plain candidates with the differences of ``layout``."""
        constant = layout.n_differenced == 0
        if family == "arima":
            plain = self._plain(family, layout).with_options(fit_intercept=constant)
            seasonal = plain.with_options(P=1 - layout.D, Q=layout.D)
            orders = (0, 0), (1, 0), (0, 1), (1, 1), (2, 1)
            shapes = [plain, seasonal] if self.max_seasonal else [plain]
            found = [c.with_options(p=p, q=q) for c in shapes for p, q in orders[:: len(shapes)]]
            found.insert(1, plain.with_options(fit_intercept=True))
            return [candidate for candidate in found if self._allows(candidate)]
        first = self._plain(family, replace(layout, lags=(1,)))
        if family != "gmtd" and self.has_exog:
            first = first.with_layout(exog_lags=(0, 1))
        if family == "rca":
            first = first.with_options(fit_intercept=constant)
            lags = self._lags(layout.sp, self.max_order)
            found = [first.with_layout(lags=own) for own in lags if own]
        elif family == "markov":
            first = first.with_options(n_regimes=2, switching_variance=True, center=constant)
            found = [first, first.with_options(switching_coef=True, switching_intercept=True)]
        else:
            first = first.with_options(full_ar=True, center=constant)
            found = [first, first.with_layout(lags=(1, 2))]
            found.append(first.with_layout(lags=(1, 2, 3)).with_options(full_ar=False))
            if constant:
                found.append(found[1].with_options(random_walk=True))
        return [candidate for candidate in found if self._allows(candidate)]

    def random_walks(self, layout: Layout) -> list[Candidate]:
        """White noise in the differences of ``layout``, if it has any, with and without drift."""
        plain = self._plain("arima", layout)
        found = [plain, plain.with_options(fit_intercept=True)] if layout.n_differenced else []
        return [candidate for candidate in found if self._allows(candidate)]

    def neighbours(self, candidate: Candidate) -> tuple[Candidate, ...]:
        """The candidates that differ from this one in one respect."""
        return _neighbours(self, candidate)

    def _plain(self, family: str, layout: Layout) -> Candidate:
        return Candidate(family, layout, (), *self.transform)

    def _moves(self, here: Candidate) -> Iterator[Candidate]:
        layout = here.layout
        flags = {
            "markov": ("switching_coef", "switching_intercept", "switching_variance", "center"),
            "gmtd": ("full_ar", "outliers", "center"),
        }
        for flag in flags.get(here.family, ("fit_intercept",)):
            if not (flag == "center" and here["switching_intercept"]):  # that is the same model
                yield here.with_options(**{flag: not here[flag]})
        if here.family.startswith("arima"):
            for names, step in itertools.product(("p", "q", "pq", "P", "Q"), (-1, 1)):
                yield here.with_options(**{name: here[name] + step for name in names})
            for more, fewer in ("pq", "qp", "PQ", "QP"):
                yield here.with_options(**{more: here[more] + 1, fewer: here[fewer] - 1})
            return
        if layout.exog_lags:
            yield from (here.with_layout(exog_lags=lags) for lags in _EXOG_LAGS)
        if here.family == "markov":
            yield from (here.with_options(n_regimes=here["n_regimes"] + step) for step in (-1, 1))
        if here.family != "rca":
            for lags in self._lags(layout.sp, min(self.max_order, _MAX_SWITCHING_ORDER)):
                if len(set(lags) ^ set(layout.lags)) == 1:
                    yield here.with_layout(lags=lags)

    def _lags(self, sp: int, max_order: int) -> Iterator[tuple[int, ...]]:
        """Runs of lags from 1; the shorter ones also with the seasonal lag, and the one after."""
        for order in range(max_order + 1):
            run = tuple(range(1, order + 1))
            yield run
            if sp > 1 and order < min(sp - 1, 3):
                yield from ((*run, sp), (*run, sp, sp + 1))

    def _allows(self, candidate: Candidate) -> bool:
        layout, c = candidate.layout, candidate
        if c.family.startswith("arima"):
            return (
                min(c["p"], c["q"], c["P"], c["Q"]) >= 0
                and max(c["p"], c["q"]) <= min(self.max_order, _MAX_ARMA_ORDER)
                and c["p"] + c["q"] + c["P"] + c["Q"] <= _MAX_ARMA_TERMS
                and max(c["P"], c["Q"]) <= self.max_seasonal
                and not (c["fit_intercept"] and layout.d + layout.D > 1)
                and bool(c["fit_intercept"] or layout.n_differenced or not self.needs_level)
            )
        switches = c["switching_variance"] or c["switching_intercept"] or c["switching_coef"]
        if c.family == "markov" and not (switches and 2 <= c["n_regimes"] <= _MAX_REGIMES):
            return False
        if c["switching_coef"] and not (layout.lags or layout.exog_lags):
            return False
        if c.family == "gmtd" and len(layout.lags) + c["full_ar"] + c["outliers"] < 2:
            return False
        if c["random_walk"] and not layout.lags:  # its coefficients must sum to 1
            return False
        if (c["fit_intercept"] or c["center"]) and layout.d + layout.D > 1:
            return False
        too_high = len(layout.lags) == layout.order > self.max_order
        return not too_high and 0 < self.max_lag >= max(layout.order, *layout.exog_lags, 0)


@lru_cache(maxsize=1024)
def _neighbours(space: Space, candidate: Candidate) -> tuple[Candidate, ...]:
    """Remembered, because the searches of one series, and of similar ones, retrace their steps."""
    return tuple(filter(space._allows, space._moves(candidate)))
