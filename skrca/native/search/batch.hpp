// Many series end to end, and their fits: see batch.py.
#pragma once

#include <algorithm>

#include "native/arrays.hpp"

namespace skrca {

// Series i is the entries from `bounds[i]` up to `bounds[i + 1]`.
struct Batch {
    Values levels;
    Values differenced;
    Indices bounds;
    Index first_row = 0;  // of each series, the first that is a term of the likelihood

    // The number of series.
    Index checked_size() const {
        require(!bounds.empty() && levels.size() == differenced.size() &&
                    all_below(bounds, std::ssize(levels) + 1) && std::ranges::is_sorted(bounds),
                "The bounds must ascend within the values.");
        require(0 <= first_row && first_row <= kMaxEntries, "The first row is out of range.");
        return std::ssize(bounds) - 1;
    }
    // One series' part of `levels` or `differenced`.
    Values part(Values all, Index series) const {
        return all.subspan(bounds[series], bounds[series + 1] - bounds[series]);
    }
};

// A row for each series. One that is declined has NaN for its log-likelihood.
struct BatchFits {
    BatchFits() = default;
    BatchFits(Index n_series, Index n_params, Index n_shifts)
        : params(n_series, n_params, kNaN),
          loglik(n_series, kNaN),
          n_obs(n_series, 1),
          n_iter(n_series, 1),
          shifts(n_series, n_shifts) {}

    Matrix<> params;
    Vector loglik;
    Indices n_obs;
    Indices n_iter;
    Matrix<> shifts;  // what past errors add to the mean at each of the next steps
};

}  // namespace skrca
