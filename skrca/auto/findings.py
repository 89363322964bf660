"""What a search found, in words."""

from skrca.auto.candidates import Candidate
from skrca.auto.selection import Selection

_MEANINGS = {
    "arima": "fixed coefficients and a constant variance are enough",
    "smoothing": "a level that moves slowly is enough",
    "garch": "the mean is linear, but large errors make the next ones large too",
    "mtd": "the values are counts, each of which depends on one earlier value at most",
    "rca": "the coefficients are random, so the noise grows with the size of recent values",
    "gmtd": "each value comes from one of several components, with no lasting regimes",
    "arima_switching": "the mean is linear, but the variance changes over time or has outliers",
}
_SWITCHES = {
    "switching_coef": "dynamics",
    "switching_intercept": "level",
    "switching_variance": "variance",
}


def describe_findings(
    best: Candidate, n_tried: int, gain: float | None, weights: list[float]
) -> str:
    """A paragraph on the best model, its gain in BIC over plain ARIMA, and the pool."""
    sentences = [
        f"The best of {n_tried} candidates is {best.name}: {_meaning(best)}.",
    ]
    sentences += [_differences(best)] * (best.family not in ("smoothing", "mtd"))
    if gain is not None and best.family != "arima":
        side = "below" if gain > 0 else "above"
        sentences.append(f"Its BIC is {abs(gain):.1f} {side} that of the best plain ARIMA.")
    if len(weights) > 1:
        sentences.append(
            f"Forecasts pool {len(weights)} models, and give it a weight of {weights[0]:.2f}."
        )
    return " ".join([*sentences, "The estimates below are for that model."])


def describe_transforms(selection: Selection) -> dict[str, str]:
    """The seasons and the powers of the pool's models, and the horizon of their weights."""
    shares: dict[float, float] = {}
    for own, _, weight in selection.pool:
        for period in {*own.seasons, *[own.layout.sp] * own.is_seasonal}:
            shares[period] = shares.get(period, 0.0) + weight
    seasons = [
        f"{period:g} steps" + f" (in {share:.0%} of the pool)" * (share < 0.995)
        for period, share in sorted(shares.items())
    ]
    powers = {own.power for own, *_ in selection.pool if own.power is not None}
    facts = {
        "Seasons": ", ".join(seasons) or "none",
        "Box-Cox power": " and ".join(f"{own:g}" for own in sorted(powers)) or "none",
    }
    if (scale := selection.transforms[0].box_cox.scale) != 1:
        facts["Box-Cox power"] += f", of y / {scale:.6g}"
    return facts | ({"Horizon": str(selection.horizon)} if selection.horizon else {})


def _meaning(best: Candidate) -> str:
    if best.family != "markov":
        return _MEANINGS[best.family]
    *others, last = (word for flag, word in _SWITCHES.items() if best[flag])
    traits = f"{', '.join(others)} and {last}" if others else last
    return f"the series switches between {best['n_regimes']} regimes that differ in {traits}"


def _differences(best: Candidate) -> str:
    layout = best.layout
    if best["random_walk"]:
        return "It treats the series as a random walk."
    kinds = ("ordinary", layout.d), ("seasonal", layout.D)
    taken = [f"{n} {kind} difference{'s' * (n > 1)}" for kind, n in kinds if n]
    return f"It takes {' and '.join(taken) or 'no differences'}."
