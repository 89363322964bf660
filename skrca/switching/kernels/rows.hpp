// Regression rows in working units, as `scale_rows` in rows.py gives them.
#pragma once

#include "native/arrays.hpp"

namespace skrca::switching {

// A missing row is all zeros, so the constant regressor marks the complete ones.
struct RowsView {
    Values target;
    MatrixView<> regressors;  // the constant, the lags, then X
    Values residuals;         // of one regression on all of them
    Values weights;           // how many times each row counts; empty if each counts once
    MatrixView<> inputs;      // none, or a constant and those that drive the transition into a row
};

// A copy of some rows. Missing rows pad all but the inputs to a multiple of 16, so that vector
// loops have no remainder.
struct Rows {
    Index size = 0;
    Index n_obs = 0;
    AlignedVector target;
    Matrix<> regressors;
    AlignedVector residuals;
    AlignedVector weights;
    Matrix<> inputs;

    // The stretches of some length that begin at `starts`.
    Rows(const RowsView& view, const Indices& starts, Index length);

    // About so many rows, in stretches. The series is cut into equal parts. Half of them give their
    // first stretch, and half the stretch around their worst residual, so that rare regimes are
    // not left out. `n_rows` must be from 100 to half of `size`.
    Rows excerpt(Index n_rows) const;
};

}  // namespace skrca::switching
