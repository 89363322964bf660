"""Simulation studies of the RCA family, beside the published figures.

Run ``python -m benchmarks.rca_studies``, or name some of the studies. "Report" is the KMITL
report on RCA-AR and RCDR models, and "thesis" is Adjei (2022).
"""

import argparse
import warnings
from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd
from scipy.special import boxcox
from sklearn.exceptions import ConvergenceWarning
from tqdm import tqdm

from skrca import ARMAProcess, BayesianRCAForecaster, RCAForecaster, RCAProcess, RCDRForecaster
from skrca.datasets import load_soi
from skrca.diagnostics import random_coefficient_test
from skrca.exceptions import SkrcaWarning

LENGTH = 500
#: The parameters b, W, s2 and r of the tables.
NAMES = ["coef.L1", "coef_var.L1", "noise_var", "error_coef.L1"]
#: Each is (b, W, r).
ERROR_DESIGNS = (0.5, 0.25, 0.5), (0, 1, 0.5), (0.5, 0.25, -0.4), (1, 0, 0.5)
#: For each (b, W, r): the report's Table 2.2, with the sum of its two means for b.
BAYES_DESIGNS = {
    (0.5, 0.25, 0.5): "0.515, 0.245, 1.263, 0.497",
    (0, 1, 0.5): "-0.005, 0.999, 1.254, 0.506",
    (1, 0, 0.5): "0.996, 0.001, 1.135, 0.500",
}
#: For each (b, W): the report's mean AIC at each of `ETAS`, from its Tables 3.1 to 3.3.
RCDR_DESIGNS = {
    (0.5, 0.25): (893, 893, 894),
    (0.995, 0.01): (894, 894, 895),
    (0.1, 0.99): (893, 893, 894),
    (-0.995, 0.01): (893, 893, 893),
    (-0.1, 0.99): (893, 893, 894),
    (0, 1): (893, 893, 894),
}
ETAS = 0.1, 0.5, 0.9

Rows = Iterator[dict[str, object]]


def soi(runs: int) -> Rows:
    """The SOI: root summed squared one-step error of "ls" fitted to the first 50 values."""
    y = load_soi()
    for predictor, thesis in (("signed_root", "18.166"), ("mean", "")):
        model = RCAForecaster(method="ls", fit_intercept=False, predictor=predictor).fit(y[:50])
        errors = model.update(y[50:], update_params=False).predict_residuals()
        yield {
            "predictor": predictor,
            "values 22 to 72": _listed([np.linalg.norm(errors[21:])]),
            "thesis": thesis,
            "the 22 unseen": _listed([np.linalg.norm(errors[50:])]),
        }


def methods(runs: int) -> Rows:
    """RCA(1) with b = 0.5 and s2 = 1: mean (sd) of b, W and s2, and coverage of 95% intervals."""
    for variance in 0.1, 0.25:
        series = _simulate((0.5, variance), 5 * runs)
        for method in "ml", "wls", "ls":
            model = RCAForecaster(method=method, fit_intercept=False)
            fits = _Fits((model.fit(y) for y in _counted(series)), NAMES[:3])
            cover = fits.coverage([0.5, variance, 1])
            yield {"W": variance, "method": method, "estimates": fits.expand(), "coverage": cover}


def intervals(runs: int) -> Rows:
    """Coverage of the intercept, b, W, s2 and any eta from 200 values, by form of interval."""
    X = pd.DataFrame({"x": ARMAProcess(ar=[0.5]).simulate(200, 1)})
    for coef, variance, eta in (0.5, 0.1, 0), (0.5, 0.25, 0), (0.2, 0.5, 0), (0.5, 0.25, 0.5):
        process, rng = (
            RCAProcess([coef], [[variance]], 1, exog_coef=[eta]),
            np.random.default_rng(0),
        )
        inputs = X.shift(1, fill_value=0)
        series = [pd.Series(process.simulate(200, rng, X=inputs)) for _ in range(10 * runs)]
        names = ["intercept", *NAMES[:3], *["exog.x.L1"] * bool(eta)]
        truth = [0, coef, variance, 1, eta][: len(names)]
        for method in "ml", "wls", "ls":
            model = RCDRForecaster(method=method)
            fits = _Fits((model.fit(y, X if eta else None) for y in _counted(series)), names)
            yield {
                "b, W, eta": (coef, variance, eta),
                "method": method,
                "W = 0": _listed([np.mean(fits.estimates[:, 2] == 0)]),
                **{
                    label: fits.coverage(truth, power, 3)
                    for label, power in {"log": 0, "square root": 0.5, "plain": 1}.items()
                },
            }


def errors(runs: int) -> Rows:
    """RCA(1) with AR(1) errors and s2 = 1: mean (sd) of b, W, s2 and r, and coverage."""
    for design in ERROR_DESIGNS:
        truth, model = (
            [*design[:2], 1, design[2]],
            RCAForecaster(error_order=1, fit_intercept=False),
        )
        series = _simulate(design, 2 * runs)
        fits = _Fits((model.fit(y) for y in _counted(series)), NAMES)
        longer = _Fits((model.fit(y) for y in _counted(_simulate(design, runs, 2000))), NAMES)
        model.set_params(method="ls")
        plain = np.mean([model.fit(y).params_[NAMES[::3]] for y in series], axis=0)
        for label, figures in {
            "ml": fits.expand(),
            "  coverage": fits.plain_coverage(truth),
            "  coverage, n = 2,000": longer.plain_coverage(truth),
            "ls: b, r": _listed(plain, 2),
        }.items():
            yield {"b, W, r": design, "what": label, "figures": figures}


def rcdr(runs: int) -> Rows:
    """RCDR with an AR(1) input and s2 = 1: mean (sd) of b, W, s2 and eta, coverage, and AIC."""
    rng, model = np.random.default_rng(0), RCDRForecaster(fit_intercept=False)

    def fit(process: RCAProcess) -> RCDRForecaster:
        X = pd.DataFrame({"x": ARMAProcess(ar=[0.5]).simulate(LENGTH, rng)})
        return model.fit(pd.Series(process.simulate(LENGTH, rng, X=X.shift(1, fill_value=0))), X)

    for (coef, variance), published in RCDR_DESIGNS.items():
        for eta, aic in zip(ETAS, published, strict=True):
            process = RCAProcess([coef], [[variance]], 1.0, exog_coef=[eta])
            fits = _Fits(map(fit, _counted([process] * runs)), [*NAMES[:3], "exog.x.L1"])
            yield {
                "b, W, eta": (coef, variance, eta),
                "estimates": fits.expand(),
                "coverage": fits.plain_coverage([coef, variance, 1, eta]),
                "AIC": round(fits.aic),
                "report": aic,
            }


def bayes(runs: int) -> Rows:
    """The default sampler: mean posterior mean of b, W, s2 and r, coverage, and worst mixing."""
    for design, published in BAYES_DESIGNS.items():
        model = BayesianRCAForecaster(error_order=1)
        tables = [model.fit(y).summary().table for y in _counted(_simulate(design, runs // 4))]
        truth = pd.Series([*design[:2], 1, design[2]], NAMES)
        own = [table.loc[NAMES] for table in tables]
        covered = [truth.between(table["lower_95"], table["upper_95"]) for table in own]
        r_hats = np.array([table["r_hat"].max() for table in tables])
        sizes = np.array([table[["ess_bulk", "ess_tail"]].min(axis=None) for table in tables])
        yield {
            "b, W, r": design,
            "estimates": _listed(np.mean([table["estimate"] for table in own], axis=0)),
            "report": published,
            "coverage": _listed(np.mean(covered, axis=0), 2),
            "R-hat": _listed([r_hats.max()]),
            "ESS": int(sizes.min()),
            "mixed": f"{((r_hats < 1.01) & (sizes > 400)).sum()} of {len(tables)}",
        }


def randomness(runs: int) -> Rows:
    """The test for randomness with b = 0.5: the share of series rejected at the 5% level."""
    rng = np.random.default_rng(0)
    noises = {
        "normal": rng.standard_normal,
        "t(5)": lambda shape: rng.standard_t(5, shape),
        "t(3)": lambda shape: rng.standard_t(3, shape),
    }
    for variance, count in (0, 10 * runs), (0.1, runs), (0.25, runs):
        for name, noise in noises.items():
            values = noise((LENGTH + 100, count))
            coefs = rng.normal(0.5, variance**0.5, values.shape)
            for t in range(1, len(values)):
                values[t] += coefs[t] * values[t - 1]
            rates = {}
            for method in "bootstrap", "asymptotic":
                results = (
                    random_coefficient_test(y, method=method, n_bootstrap=99, random_state=rng)
                    for y in _counted(list(values[100:].T))
                )
                rates[method] = _listed([np.mean([own.p_value <= 0.05 for own in results])])
            yield {"W": variance, "noise": name, "series": count, **rates}


class _Fits:
    """The estimates and standard errors of some fits."""

    def __init__(self, fits: Iterable, names: list[str]) -> None:
        rows = [(fit.params_[names], fit.std_errors_[names], fit.aic_) for fit in fits]
        self.estimates, self.errors, criteria = map(np.array, zip(*rows, strict=True))
        self.aic = criteria.mean()
        self._is_variance = np.array(["_var" in name for name in names])

    def expand(self) -> str:
        pairs = zip(self.estimates.mean(axis=0), self.estimates.std(axis=0), strict=True)
        return ", ".join(f"{mean:.3f} ({sd:.3f})" for mean, sd in pairs)

    def plain_coverage(self, truth: list[float]) -> str:
        """Of 1.96 errors either way, in all fits. An estimate on its bound covers only itself."""
        covered = np.abs(self.estimates - truth) <= 1.96 * np.nan_to_num(self.errors)
        return _listed(covered.mean(axis=0), 2)

    def coverage(self, truth: list[float], power: float = 0, digits: int = 2) -> str:
        """Of the fits that give an interval. A variance's is symmetric on a Box-Cox scale."""
        misses, own = np.abs(self.estimates - truth), self._is_variance
        with np.errstate(divide="ignore", invalid="ignore"):
            relative = boxcox(np.array(truth)[own] / self.estimates[:, own], power)
            misses[:, own] = self.estimates[:, own] * np.abs(relative)
            given = np.isfinite(self.errors)
            return _listed((misses <= 1.96 * self.errors).sum(axis=0) / given.sum(axis=0), digits)


def _simulate(design: tuple[float, ...], count: int, length: int = LENGTH) -> list[np.ndarray]:
    process = RCAProcess([design[0]], [[design[1]]], 1.0, error_coef=design[2:])
    rng = np.random.default_rng(0)
    return [process.simulate(length, rng) for _ in range(count)]


def _counted(items: list) -> Iterable:
    return tqdm(items, unit=" series", leave=False, delay=2, disable=None)


def _listed(values: Iterable[float], digits: int = 3) -> str:
    return ", ".join(f"{value:.{digits}f}" for value in values)


def main() -> None:
    """Print a table for each study."""
    listed = soi, methods, intervals, errors, rcdr, bayes, randomness
    studies = {study.__name__: study for study in listed}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", help=f"any of {', '.join(studies)}; by default all")
    parser.add_argument("--runs", type=int, default=50, help="scales the number of series")
    options = parser.parse_args()
    if not set(options.studies) <= set(studies) or options.runs < 4:
        parser.error(f"the studies are {', '.join(studies)}, and --runs is at least 4")
    for name in options.studies or studies:
        print(f"\n{studies[name].__doc__}", flush=True)
        with warnings.catch_warnings():  # some designs lie on a boundary, or near explosion
            warnings.simplefilter("ignore", SkrcaWarning)
            warnings.simplefilter("ignore", ConvergenceWarning)
            table = pd.DataFrame(studies[name](options.runs))
        print(table.to_string(index=False), flush=True)


if __name__ == "__main__":
    main()
