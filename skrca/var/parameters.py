"""The parameters of a vector autoregression in regimes, and where each stands in its matrices."""

from dataclasses import dataclass
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from skrca.inputs.design import lag_name
from skrca.parts.parameters import Affine, Parameters, covariance, real, simplex
from skrca.utils.checks import MAX_PARAMS, check_size
from skrca.var.rows import VectorRows

LEAST_PROBABILITY = 1e-8


class Matrices(NamedTuple):
    """The parameters as matrices, or the place of each entry among them."""

    #: (K, k, m): each column's intercept, lags and terms of X.
    coefs: Any
    covs: Any
    transition: Any

    def in_order(self, order: Any) -> "Matrices":
        """With the regimes numbered in another order."""
        return Matrices(self.coefs[order], self.covs[order], self.transition[order][:, order])


@dataclass(frozen=True)
class Form:
    """What differs between the regimes."""

    order: int
    n_regimes: int
    switching_intercept: bool
    switching_coef: bool
    switching_variance: bool
    markov: bool

    @property
    def can_centre(self) -> bool:
        """Whether the model stays the same when a constant is taken from each column."""
        return self.switching_intercept or not self.switching_coef

    def fewest_rows(self, rows: VectorRows) -> float:
        """The rows that a regime needs for its own parameters."""
        width = len(rows.units)
        n_slopes = rows.table.shape[1] - width - 1
        return 1.5 + self.switching_coef * n_slopes + self.switching_variance * width

    def parameters(self, rows: VectorRows) -> tuple[Parameters, Matrices]:
        """The parameters, and their places. A lone regime's transition has the place after them."""
        names, width, n_regimes = rows.names, len(rows.names), self.n_regimes
        lags = [lag_name(name, lag) for lag in range(1, self.order + 1) for name in names]
        terms = list(compress(rows.terms, rows.used))
        n_each = width * (len(lags) + len(terms)) * (n_regimes if self.switching_coef else 1)
        remedy = "Use fewer columns, lags or regimes."
        check_size(
            "The number of parameters",
            n_each + n_regimes * width**2 // 2,
            limit=MAX_PARAMS,
            remedy=remedy,
        )
        origins = np.r_[
            np.tile(rows.origins / rows.units, self.order), rows.exog_origins / rows.exog_units
        ]
        units = np.r_[np.tile(rows.units, self.order), rows.exog_units]

        def tag(switches: bool, regime: int) -> str:
            return f"[{regime}]" if switches and n_regimes > 1 else ""

        coefs, covs = (
            np.empty((n_regimes, width, 1 + units.size), object),
            np.empty((n_regimes, width, width), object),
        )
        scales, offsets = dict[str, float](), {}
        for k, i in np.ndindex(n_regimes, width):
            own, unit = names[i], float(rows.units[i])
            slopes = [f"coef.{own}.{x}" for x in lags] + [f"exog.{own}.{x}" for x in terms]
            slopes = [name + tag(self.switching_coef, k) for name in slopes]
            intercept = f"intercept.{own}{tag(self.switching_intercept, k)}"
            coefs[k, i] = [intercept, *slopes]
            scales |= {intercept: unit} | dict(zip(slopes, (unit / units).tolist(), strict=True))
            shifts = {name: -x for name, x in zip(slopes, origins.tolist(), strict=True) if x}
            offsets[intercept] = [Affine(float(rows.origins[i]) / unit, shifts)]
            for j in range(i + 1):
                name = f"noise_var.{own}" if i == j else f"noise_cov.{names[j]}.{own}"
                covs[k, i, j] = covs[k, j, i] = name = name + tag(self.switching_variance, k)
                scales[name] = unit * float(rows.units[j])
        transition = np.array(
            [
                [
                    f"transition[{i},{j}]" if self.markov else f"weight[{j}]"
                    for j in range(n_regimes)
                ]
                for i in range(n_regimes)
            ]
        )
        lower = np.tril_indices(width)
        blocks = [real(list(dict.fromkeys(coefs.transpose(2, 0, 1).ravel())))]
        blocks += [covariance(each) for each in dict.fromkeys(tuple(cov[lower]) for cov in covs)]
        if n_regimes > 1:
            each_row = dict.fromkeys(map(tuple, transition.tolist()))
            blocks += [simplex(row, LEAST_PROBABILITY) for row in each_row]
        parameters = Parameters(blocks, scales=scales, offsets=offsets)
        places = {name: at for at, name in enumerate(parameters.names)}
        place = np.vectorize(lambda name: places.get(name, len(places)))
        return parameters, Matrices(place(coefs), place(covs), place(transition))
