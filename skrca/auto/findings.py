"""What a search found, in words."""

from collections import defaultdict

from skrca.arima.estimation import ARIMA
from skrca.auto.pool import PoolEstimate


def describe_findings(found: PoolEstimate, *, compares_bic: bool) -> str:
    """A paragraph on the best model, its gain in BIC over plain ARIMA, and the pool."""
    best, weight = found.pool[0].candidate, found.pool[0].weight
    sentences = [
        f"The best of {len(found.board)} candidates is {best.label}: {best.family.meaning}.",
        best.family.differences,
    ]
    linear = [
        row["bic"] for row in found.board if row["family"] == ARIMA.name and not row["reason"]
    ]
    if compares_bic and linear and not isinstance(best.family, ARIMA):
        gain = min(linear) - found.bic
        side = "below" if gain > 0 else "above"
        sentences.append(f"Its BIC is {abs(gain):.1f} {side} that of the best plain ARIMA.")
    if (size := len(found.pool)) > 1:
        sentences.append(f"Forecasts pool {size} models, and give it a weight of {weight:.2f}.")
    return " ".join([*filter(None, sentences), "The estimates below are for that model."])


def describe_pool(found: PoolEstimate) -> dict[str, str]:
    """The seasons and the powers of the pool, the horizon of its weights, and its models."""
    shares, models = defaultdict[float, float](float), {}
    for number, model in enumerate(found.pool, start=1):
        family, removed = model.candidate.family, model.candidate.seasons
        for period in {*removed, *family.fitted_periods(model.estimate)}:
            shares[period] += model.weight
        models[f"Pool {number}"] = f"{model.weight:.2f}  {model.candidate.label}"
    seasons = [
        f"{period:g} steps" + (f" (in {share:.0%} of the pool)" if share < 0.995 else "")
        for period, share in sorted(shares.items())
    ]
    powers = {model.candidate.power for model in found.pool if model.candidate.power is not None}
    facts = {
        "Seasons": ", ".join(seasons) or "none",
        "Box-Cox power": " and ".join(f"{power:g}" for power in sorted(powers)) or "none",
    }
    if (scale := found.pool[0].transform.box_cox.scale) != 1:
        facts["Box-Cox power"] += f", of y / {scale:.6g}"
    return facts | ({"Horizon": str(found.horizon)} if found.horizon else {}) | models
