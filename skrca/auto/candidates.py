"""The models that the search may try, as plain data."""

from dataclasses import dataclass, replace
from typing import Any

from skrca.arima.estimation import ARIMA
from skrca.arima.polynomials import Orders
from skrca.auto.transforms import TransformKey
from skrca.base.estimation.options import FitOptions
from skrca.base.legacy.family import Family
from skrca.inputs.design import Layout
from skrca.mtd.estimation import MTD
from skrca.parts.noise import NoiseKind
from skrca.rca.estimation import RCA
from skrca.smoothing.estimation import Smoothing
from skrca.switching.markov import MarkovAR
from skrca.switching.mixtures import GMTD
from skrca.utils.arrays import Seed
from skrca.utils.lazy import lazy
from skrca.utils.saving import Saved
from skrca.volatility.estimation import VolatileARIMA
from skrca.volatility.garch.family import GARCH

FAMILIES = ("arima", "smoothing", "rca", "markov", "gmtd", "arima_switching", "garch", "mtd")
#: The families whose mean is an ARIMA.
ARIMA_MEANS = "arima", "arima_switching", "garch"

#: Fewer starts than a direct fit uses: an optimum that is hard to find seldom forecasts better.
_LINEAR_STARTS, _MARKOV_STARTS, _GMTD_STARTS = 2, 4, 8
#: Fewer iterations too, for the same reason.
_LINEAR_STEPS, _SWITCHING_STEPS = 80, 300
_TOL = 1e-6
_FLAGS = {
    "markov": ("switching_coef", "switching_intercept", "switching_variance", "center"),
    "gmtd": ("full_ar", "outliers", "random_walk", "center"),
}


@dataclass(frozen=True)
class Candidate(Saved, saved_as="candidate"):
    """One model. ``options`` holds the arguments of its family, as pairs of name and value."""

    family: str
    layout: Layout
    options: tuple[tuple[str, Any], ...] = ()
    #: It describes y after this Box-Cox power, and less the seasons of these periods.
    power: float | None = None
    seasons: tuple[float, ...] = ()

    @property
    def transform(self) -> TransformKey:
        """The power and the periods."""
        return self.power, self.seasons

    @property
    def is_seasonal(self) -> bool:
        """Whether the model itself has seasonal terms."""
        layout = self.layout
        has_terms = self["P"] or self["Q"] or layout.D or layout.sp in layout.lags
        return layout.sp > 1 and bool(has_terms or self.family == "smoothing")

    def __getitem__(self, name: str) -> Any:
        return self._by_name.get(name, 0)

    @lazy
    def _by_name(self) -> dict[str, Any]:
        return dict(self.options)

    def with_options(self, **options: Any) -> "Candidate":
        """A copy with some options changed. Options that are off are not stored."""
        merged = self._by_name | options
        return replace(self, options=tuple(sorted((k, v) for k, v in merged.items() if v)))

    def with_layout(self, **changes: Any) -> "Candidate":
        """A copy with other lags or differences."""
        return replace(self, layout=replace(self.layout, **changes))

    def build(self, seed: Seed = 0) -> Family:
        """The family that estimates this model, on the transformed series."""
        layout, n_starts = self.layout, _GMTD_STARTS if self.family == "gmtd" else _MARKOV_STARTS
        search = FitOptions(_SWITCHING_STEPS, _TOL, seed), NoiseKind.NORMAL, None, n_starts
        match self.family:
            case "smoothing":
                options, trend = FitOptions(_LINEAR_STEPS, _TOL), self["trend"] or None
                return Smoothing(layout, options, trend, NoiseKind.NORMAL, _LINEAR_STARTS)
            case "mtd":
                form = self["distribution"], self["lag_weights"] or "free"
                options = FitOptions(_SWITCHING_STEPS, _TOL)
                return MTD(layout, options, *form, zero_inflated=False, n_trials=None)
            case "rca":
                options, has_intercept = FitOptions(200, 1e-8), bool(self["fit_intercept"])
                return RCA(
                    layout, options, "diagonal", has_intercept, "ml", 0, "mean", NoiseKind.NORMAL
                )
            case "markov":
                return MarkovAR(
                    layout,
                    *search,
                    self["n_regimes"],
                    "ml",
                    None,
                    **self.flags,
                    form="intercept",
                    moment_terms=None,
                    predictor="filter",
                    transition_inputs=(),
                )
            case "gmtd":
                return GMTD(layout, *search, **self.flags, fit_intercept=False, markov=False)
        orders = Orders(self["p"], self["q"], self["P"], self["Q"], layout.sp)
        if self.family == "garch":
            options = FitOptions(_SWITCHING_STEPS, _TOL)
            settings = self.flags | self.variance | {"noise": NoiseKind(self["noise"])}
            return GARCH(layout, options, orders, garch_order=(1, 1), asymmetric=True, **settings)
        has_intercept = bool(self["fit_intercept"])
        if self.family == "arima_switching":
            options = FitOptions(_SWITCHING_STEPS, _TOL)
            return VolatileARIMA(layout, options, orders, has_intercept, _LINEAR_STARTS)
        options = FitOptions(_LINEAR_STEPS, _TOL)
        return ARIMA(layout, options, orders, "ml", NoiseKind.NORMAL, has_intercept, _LINEAR_STARTS)

    @lazy
    def name(self) -> str:
        """The model's name in the leaderboard."""
        parts = [self._model_name]
        parts += [f"power={self.power:g}"] if self.power is not None else []
        parts += [f"seasons={'+'.join(f'{own:g}' for own in self.seasons)}"] * bool(self.seasons)
        return ", ".join(parts)

    @property
    def _model_name(self) -> str:
        layout = self.layout
        if self.family == "smoothing":
            return f"Smoothing({self['trend'] or 'level'})" + f"[{layout.sp}]" * (layout.sp > 1)
        if self.family in ARIMA_MEANS:
            name = f"ARIMA({self['p']},{layout.d},{self['q']})"
            if self["P"] + layout.D + self["Q"]:
                name += f"({self['P']},{layout.D},{self['Q']})[{layout.sp}]"
            traits = ["drift" if layout.n_differenced else "mean"] * self["fit_intercept"]
            traits += ["switching variance"] * (self.family == "arima_switching")
            if self.family == "garch":
                own = self.variance
                form = "GJR" if own["power"] == 2 else "threshold"
                regimes = f"{own['n_regimes']}-regime " * (own["n_regimes"] > 1)
                traits.append(f"{regimes}{form} GARCH-{own['noise']}")
            return f"{name} with {' and '.join(traits)}" if traits else name
        kind = {"rca": "RCDR" if layout.exog_lags else "RCA", "markov": "Markov"}
        traits = [str(layout.order if len(layout.lags) == layout.order else layout.lags)]
        traits += [f"exog_lags={layout.exog_lags}"] * bool(layout.exog_lags)
        traits += [f"{name}={n}" for name, n in (("d", layout.d), ("D", layout.D)) if n]
        traits += [name if on is True else f"{name}={on}" for name, on in self.options]
        return f"{kind.get(self.family, self.family.upper())}({', '.join(traits)})"

    @property
    def variance(self) -> dict[str, Any]:
        """The arguments of a GARCH variance."""
        power, n_regimes = 1 if self["threshold"] else 2, self["n_regimes"] or 1
        return {"power": power, "noise": self["noise"], "n_regimes": n_regimes}

    @property
    def flags(self) -> dict[str, Any]:
        """The family's arguments that are true or false."""
        names = _FLAGS.get(self.family, ("fit_intercept",))
        return {name: bool(self[name]) for name in names}
