"""The families that a search may try, and one model of theirs with its transform."""

from dataclasses import dataclass, replace
from enum import Enum
from typing import Any, Self

from skrca.arima.estimation import ARIMA
from skrca.base.family import Family
from skrca.demand.estimation import Demand
from skrca.direct.estimation import Direct
from skrca.mtd.estimation import MTD
from skrca.parts.noise import NoiseKind
from skrca.rca.estimation import RCA
from skrca.smoothing.estimation import Smoothing
from skrca.switching.markov import MarkovAR
from skrca.switching.mixtures import GMTD
from skrca.utils.lazy import lazy
from skrca.utils.saving import Saved, to_plain
from skrca.volatility.estimation import VolatileARIMA
from skrca.volatility.garch.family import GARCH

#: In the order of the search. Forecasters are named, so that a worker need not import sktime.
FORECASTERS: dict[type[Family], str] = {
    ARIMA: "ARIMAForecaster",
    Smoothing: "ExponentialSmoothingForecaster",
    RCA: "RCAForecaster",
    MarkovAR: "MarkovARForecaster",
    GMTD: "GMTDForecaster",
    VolatileARIMA: "SwitchingVolatilityForecaster",
    GARCH: "GARCHForecaster",
    MTD: "MTDForecaster",
    Demand: "DemandForecaster",
    Direct: "DirectForecaster",
}
FAMILIES = {family.name: family for family in FORECASTERS}

#: A Box-Cox power or None, and the periods of the seasons that are removed.
TransformKey = tuple[float | None, tuple[float, ...]]


@dataclass(frozen=True)
class Candidate(Saved, saved_as="candidate"):
    """A model of y after a Box-Cox power, and less the seasons of some periods."""

    family: Family
    power: float | None = None
    seasons: tuple[float, ...] = ()

    def __hash__(self) -> int:
        return self._hash

    @lazy
    def _hash(self) -> int:
        """A search looks each candidate up dozens of times."""
        return hash((self.family, self.power, self.seasons))

    @property
    def transform(self) -> TransformKey:
        """The power and the periods."""
        return self.power, self.seasons

    @lazy
    def label(self) -> str:
        """The model's name in the leaderboard."""
        label = self.family.label + ("" if self.power is None else f", power={self.power:g}")
        seasons = "+".join(f"{period:g}" for period in self.seasons)
        return f"{label}, seasons={seasons}" if seasons else label

    def _to_fields(self) -> dict[str, Any]:
        """Only the family's `changes` are saved, so a new field of it needs no migration."""
        family = self.family
        changes = {k: v.value if isinstance(v, Enum) else v for k, v in family.changes.items()}
        return super()._to_fields() | {"family": to_plain((family.name, family.layout, changes))}

    @classmethod
    def _from_fields(cls, fields: dict[str, Any]) -> Self:
        name, layout, changes = fields["family"]
        if "noise" in changes:
            changes["noise"] = NoiseKind(changes["noise"])
        return super()._from_fields(
            fields | {"family": replace(FAMILIES[name].simplest(layout), **changes)}
        )
