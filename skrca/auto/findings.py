"""What a search found, in words."""

from skrca.auto.candidates import Candidate
from skrca.base.family import Estimate

_MEANINGS = {
    "arima": "fixed coefficients and a constant variance are enough",
    "rca": "the coefficients are random, so the noise grows with the size of recent values",
    "gmtd": "each value comes from one of several components, with no lasting regimes",
    "arima_switching": "the mean is linear, but the variance changes over time or comes in bursts",
}
_SWITCHES = {
    "switching_coef": "dynamics",
    "switching_intercept": "level",
    "switching_variance": "variance",
}


def describe_findings(
    leader: Candidate, fit: Estimate, n_tried: int, linear_bic: float | None, weights: list[float]
) -> str:
    """A paragraph on the leading model, its gain over plain ARIMA, and the pool."""
    sentences = [
        f"The best of {n_tried} candidates is {leader.name}: {_meaning(leader)}.",
        _differences(leader),
    ]
    if linear_bic is not None and leader.family != "arima":
        gain = linear_bic - fit.bic
        side = "below" if gain > 0 else "above"
        sentences.append(f"Its BIC is {abs(gain):.1f} {side} that of the best plain ARIMA.")
    if len(weights) > 1:
        sentences.append(
            f"Forecasts pool {len(weights)} models, and give it a weight of {weights[0]:.2f}."
        )
    return " ".join([*sentences, "The figures below are its own."])


def _meaning(leader: Candidate) -> str:
    if leader.family != "markov":
        return _MEANINGS[leader.family]
    *others, last = (word for flag, word in _SWITCHES.items() if leader[flag])
    traits = f"{', '.join(others)} and {last}" if others else last
    return f"the series switches between {leader['n_regimes']} regimes that differ in {traits}"


def _differences(leader: Candidate) -> str:
    layout = leader.layout
    if leader["random_walk"]:
        return "It treats the series as a random walk."
    kinds = ("ordinary", layout.d), ("seasonal", layout.D)
    taken = [f"{n} {kind} difference{'s' * (n > 1)}" for kind, n in kinds if n]
    return f"It takes {' and '.join(taken) or 'no differences'}."
