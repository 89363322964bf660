// Two filters that turn ARMA series with unit noise into their innovations.
//
// Each has a covariance pass, which does not depend on the values, a state pass for each column,
// and hand-derived reverses of both for the gradient. For a monthly model with five coefficients,
// a whole pass takes 12 microseconds on 130 rows. With dual numbers, the rows of one column alone
// take 27.
#pragma once

#include "arima/kernels/stationary.hpp"

namespace skrca::arima {

// The variance of a value that nothing is known about, as DIFFUSE in filtering.py.
inline constexpr double kDiffuse = 1e8;

// Where the missing values of n rows are, and how they enter the differences.
//
// A missing value is filled with a guess and the filled series is differenced. The guess's error
// then takes a slot in the state for as long as differences involve it, which keeps the likelihood
// exact. With no missing values, the arrays have no entries.
struct Gaps {
    Indices slot;         // (n) where a missing row's error is kept; -1 for an observed row
    Matrix<> loadings;    // (n, n_slots) each slot's weight in the row
    Flags clear;          // (n) whether the row and all that it is differenced with are observed
    Index n_diffuse = 0;  // slots that start with a missing value from before the first row

    Index n_slots() const { return loadings.cols(); }
    Index slot_at(Index row) const { return slot.empty() ? -1 : slot[row]; }
    bool is_clear(Index row) const { return clear.empty() || clear[row] != 0; }
};

// The model that a filter runs.
struct Model {
    Factors factors;
    // If false, the first `factors.ar_degree()` rows are conditioned on, with errors of zero.
    bool exact = true;
    Step step{};
    Stationary stationary{};  // solved only if exact

    Index n_conditioning() const { return exact ? 0 : factors.ar_degree(); }
};

// What a reverse pass needs to know of the likelihood.
struct Residuals {
    Values combination;     // the regression's errors are this combination of the columns
    Values innovations;     // of those errors
    Values by_innovations;  // at fixed variances
    Values counted;

    // It holds for any density of the standardised innovations.
    double by_variance(Index row, double inverse_variance) const {
        return -0.5 * inverse_variance * (counted[row] + by_innovations[row] * innovations[row]);
    }
};

// The Chandrasekhar recursion (Morf, Sidhu and Kailath, 1974), for a series with no gaps. From a
// stationary start the state's covariance changes by a matrix of rank one, so a row takes time
// linear in the state's size, where the Kalman filter's is quadratic. On 130 rows, a Kalman pass
// with two gaps takes 5 times as long for ARMA(2, 1), and 9 times with two monthly terms as well.
class Chandrasekhar {
   public:
    // Returns false if rounding has ruined the recursion.
    bool covariance_pass(const Model& model, Index n_rows);
    void state_pass(const Model& model, MatrixView<> columns, MatrixView<double> innovations) const;
    // Adds the log-likelihood's derivatives to `by_step`. It can follow a covariance pass once.
    void reverse(const Model& model, MatrixView<> columns, const Residuals& residuals,
                 Step& by_step);
    // What some innovations add to the autoregression's forecast of each of the rows after them.
    Vector shifts(const Model& model, Values innovations) const;

    // 1 / the variance of the first innovations. The others have variance 1.
    Values inverse_variances() const { return inverse_variances_; }

   private:
    void reverse_state_pass(const Model& model, MatrixView<> columns, const Residuals& residuals,
                            Step& by_step);
    void reverse_covariance_pass(const Model& model, const Residuals& residuals, Step& by_step);

    Vector inverse_variances_;
    // For each of those rows, the innovation's covariance with the state after its head.
    Vector links_;
    // The vector of the rank-one change. It shifts by one entry a row, so row t's starts at t.
    Vector change_;
    Vector by_innovations_;
    Vector by_variances_;
    Vector by_link_;
    Vector by_change_;
};

// The Kalman filter. Its state is the slots of the gaps and then the ARMA state.
class Kalman {
   public:
    // As for `Chandrasekhar`.
    bool covariance_pass(const Model& model, const Gaps& gaps, Index n_rows);
    void state_pass(const Model& model, const Gaps& gaps, MatrixView<> columns,
                    MatrixView<double> innovations);
    void reverse(const Model& model, const Gaps& gaps, const Residuals& residuals, Step& by_step);

    Values inverse_variances() const { return inverse_variances_; }

   private:
    void reverse_state_pass(const Model& model, const Gaps& gaps, const Residuals& residuals,
                            Step& by_step);
    void reverse_covariance_pass(const Model& model, const Gaps& gaps, Step& by_step);

    // In a steady row the state is known, and nothing is stored in `links_` or `head_rows_`.
    Flags steady_;
    Vector inverse_variances_;
    Vector links_;      // the predicted state's covariance with the row's value
    Vector head_rows_;  // the previous filtered state's covariance with its head
    Matrix<> heads_;    // (n_columns, n) the filtered head before each row
    Vector by_links_;
};

}  // namespace skrca::arima
