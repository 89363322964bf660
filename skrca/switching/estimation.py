"""What the families of switching models share. A subclass supplies its constraints."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar, Protocol, Self, cast

from skrca.base.estimation.covariance import Covariance
from skrca.base.estimation.estimate import Estimate
from skrca.base.estimation.inference import likelihood_covariance
from skrca.base.family import Description, LagFamily
from skrca.base.search_space import SearchSpace
from skrca.inputs.design import Data, Design, lag_name
from skrca.parts.noise import NoiseKind
from skrca.switching.constraints import Constraints
from skrca.switching.driven import TransitionInputs
from skrca.switching.likelihood import SwitchingARLikelihood
from skrca.switching.process import SwitchingARProcess
from skrca.switching.rows import scale_rows
from skrca.utils.checks import check_choice, check_integer, check_number

_MAX_SEARCHED_ORDER = 4


class SwitchingSettings(Protocol):
    """The arguments that every switching forecaster and regressor has."""

    noise: str
    resolution: float | str
    n_init: int | None


def check_shared(settings: SwitchingSettings) -> tuple[NoiseKind, float | None, int | None]:
    """The fields of `Switching`."""
    n_init, resolution = settings.n_init, settings.resolution
    if isinstance(resolution, str):
        check_choice("resolution, unless it is a positive number,", resolution, "auto")
    return (
        NoiseKind.checked(settings.noise),
        None if isinstance(resolution, str) else check_number("resolution", resolution, above=0),
        None if n_init is None else check_integer("n_init", n_init, minimum=1, maximum=100_000),
    )


@dataclass(frozen=True)
class Switching(LagFamily):
    """The settings that every switching model has."""

    noise: NoiseKind
    #: None to find either from the data.
    resolution: float | None
    n_init: int | None

    #: What messages call a regime.
    noun: ClassVar[str] = "component"

    @abstractmethod
    def constraints(self, design: Design) -> Constraints:
        """The model, with the exogenous terms that a design uses."""

    @property
    def has_constant(self) -> bool:
        """A column of X can be collinear with the intercepts, or with the centre."""
        return True

    def likelihood(self, data: Data | Design) -> SwitchingARLikelihood:
        """The model on the rows that `design` gives."""
        return self._likelihood(self.design(data), None)

    def _likelihood(self, design: Design, inputs: TransitionInputs | None) -> SwitchingARLikelihood:
        constraints = self.constraints(design)
        rows = scale_rows(
            design,
            inputs,
            constraints,
            self.resolution,
            self.options.fixed,
            self.layout.n_differenced,
        )
        return SwitchingARLikelihood(constraints, rows, self.options, self.n_init)

    def estimate_covariance(self, estimate: Estimate, data: Data | Design) -> Covariance:
        """From the observed information, holding still whatever is degenerate."""
        likelihood, params = self.likelihood(data), estimate.params
        held = likelihood.boundaries(likelihood.parameters.to_working(params)).held()
        return likelihood_covariance(
            likelihood,
            params,
            {name: params[name] for name in (*estimate.fixed, *held)},
            self.row_terms(likelihood, estimate, data),
        )

    def describe(self, estimate: Estimate) -> Description:
        """Each regime's share of the time, and how long it lasts."""
        process = fitted_process(estimate)
        if process.transition is None:
            return Description()
        facts = {
            f"Share of each {self.noun}": process.stationary_probabilities(),
            "Expected durations": process.expected_durations(),
        }
        return Description({k: ", ".join(f"{v:.3g}" for v in row) for k, row in facts.items()})

    def neighbours(self, space: SearchSpace) -> list[Self]:
        """With other lags of X, and with one lag more or fewer."""
        layouts, lags = space.with_exog_lags(self.layout), set(self.layout.lags)
        others = space.with_lags(self.layout, _MAX_SEARCHED_ORDER)
        layouts += [other for other in others if len(lags ^ set(other.lags)) == 1]
        return [replace(self, layout=layout) for layout in layouts]

    @property
    def arguments(self) -> dict[str, object]:
        """A resolution that is found from the data is "auto"."""
        return super().arguments | {"resolution": self.resolution or "auto"}

    def _toggled(self, *flags: str) -> list[Self]:
        """The models with one of these settings reversed."""
        return [replace(self, **{flag: not vars(self)[flag]}) for flag in flags]  # type: ignore[arg-type]

    @property
    def lag_names(self) -> list[str]:
        """The names of the lags' coefficients, without their regimes."""
        return [lag_name("coef", lag) for lag in self.layout.lags]


def fitted_process(estimate: Estimate) -> SwitchingARProcess:
    """The process of a switching model's estimate."""
    return cast(SwitchingARProcess, estimate.process)
