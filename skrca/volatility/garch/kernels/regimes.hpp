// The Markov chain that picks the regime whose variance applies.
#pragma once

#include "parts/kernels/chain.hpp"
#include "parts/kernels/noise.hpp"
#include "volatility/garch/kernels/variance.hpp"

namespace skrca::garch {

// Its matrices have a row for each regime and a column for each row of the series.
struct RegimeFilter {
    Chain chain;
    Matrix<> densities;      // over each row's largest; ones in a row that is no term
    Matrix<> probabilities;  // given the rows up to each, up to a factor

    RegimeFilter(Index n_regimes, Index n_rows);
    // Returns the log-likelihood. `predicted` is as in chain.hpp.
    double run(const Noise& noise, const RowErrors& errors, MatrixView<> variances,
               Output predicted);
    // After a run from the stationary distribution, adds the derivatives by the transition matrix.
    // It leaves the probabilities given all the rows, and zeros in a row that is no term.
    void reverse(const RowErrors& errors, MatrixView<double> by_transition);
};

}  // namespace skrca::garch
