// The operations on mixtures that NumPy cannot do in whole arrays.
#pragma once

#include "native/arrays.hpp"

namespace skrca::marginals {

// A mixture for each row. Each matrix is (n_rows, n_components).
struct Mixture {
    MatrixView<> weights;
    MatrixView<> means;
    MatrixView<> variances;

    void check() const {
        require(weights.has_shape(means.rows(), means.cols()) &&
                    variances.has_shape(means.rows(), means.cols()),
                "Weights, means and variances must have one shape.");
    }
};

// One mixture with its nearly equal components merged, as rows of weights, means and variances.
Matrix<> condense(Values weights, Values means, Values variances);

// The quantiles of normal mixtures at `levels`, whose standard normal quantiles are `scores`.
Matrix<> normal_quantiles(const Mixture& mixture, MatrixView<> levels, MatrixView<> scores);

// The expected distance between independent draws from two normal mixtures, in each row. If they
// are the `same`, each pair of components is visited once.
Vector normal_mean_gap(const Mixture& first, const Mixture& second, bool same);

}  // namespace skrca::marginals
