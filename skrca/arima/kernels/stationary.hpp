// The stationary covariance of an ARMA state under unit noise.
//
// The step T shifts the state and feeds back its head. So in P = T P T' + shock shock' each entry
// follows from the next on its diagonal and from the head's row, and that row solves a small
// linear system. Elimination leaves a residual no larger than rounding even where roots cluster
// near the unit circle, which summing powers of T does not.
//
// Here and in the filters, `by_x` is the log-likelihood's derivative with respect to x.
#pragma once

#include "arima/kernels/polynomials.hpp"

namespace skrca::arima {

class Stationary {
   public:
    // Finds the head's row. The other functions need the same step.
    void solve(const Step& step);
    // The covariances of the head with the state, and then a zero.
    Values head_row() const { return row_; }
    // Writes the whole covariance from entry (first, first) on. A row and a column of zeros must
    // follow it.
    void fill(const Step& step, Index first, MatrixView<double> cov) const;

    // These add to `by_step`, and overwrite their other derivatives.
    void reverse_solve(const Step& step, Output by_row, Step& by_step) const;
    void reverse_fill(const Step& step, Index first, MatrixView<double> by_cov,
                      Step& by_step) const;

   private:
    Matrix<> factors_;  // the LU factors of the row's equations
    Indices pivots_;
    Vector row_;
};

}  // namespace skrca::arima
