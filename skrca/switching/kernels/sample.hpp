// A design in working units: measured from the training means, and with noise of about 1.
#pragma once

#include <memory>

#include "native/arrays.hpp"

namespace skrca::switching {

// Regression rows. A missing row is all zeros, so the constant regressor marks the complete ones.
// Missing rows pad the arrays to a multiple of 16, so that vector loops have no remainder.
struct Rows {
    Index size = 0;
    Index n_obs = 0;
    AlignedVector target;
    Matrix<> regressors;  // a row for each: the constant, the lags, then X
    Vector residuals;     // of one regression on all of them
    Vector weights;       // how many times each row counts; empty if each counts once
    Matrix<> inputs;      // (n_inputs, size) that drive the transition into each row

    Rows(Index n_rows, Index n_regressors);

    // About so many rows, in stretches. The series is cut into equal parts. Half of them give their
    // first stretch, and half the stretch around their worst residual, so that rare regimes are
    // not left out. `n_rows` must be from 100 to half of `size`.
    Rows excerpt(Index n_rows) const;
};

// As `Design` in design.py.
struct Design {
    Values target;
    MatrixView<> lags;
    MatrixView<> exog;
    Flags complete;
    Values series;
    double rounding = 0.0;
    Values weights;  // may be empty
    // Empty, or those that drive the transitions, in working units. They have a column for each
    // held-back row of the series too, since the chain starts there.
    MatrixView<> inputs;
};

struct Sample {
    std::shared_ptr<const Rows> rows;
    // The origin and the unit of y, and of each regressor.
    double origin = 0.0;
    double unit = 1.0;
    Vector origins;
    Vector units;
    // The rest are in working units.
    Vector sizes;  // each regressor's root mean square
    double floor_var = 0.0;
    // The centre is kept within the series' range, widened by its own width on each side. Near a
    // unit root the likelihood is flat in the centre, and its supremum may be at infinity.
    double least_center = 0.0;
    double greatest_center = 0.0;

    // The origins are zero unless `centred`. `resolution` is as for `floor_sd`.
    Sample(const Design& design, bool centred, double resolution);
};

}  // namespace skrca::switching
