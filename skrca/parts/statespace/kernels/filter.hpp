// The forward filter of the state-space form. filtering.py describes what it computes.
#pragma once

#include "parts/statespace/kernels/form.hpp"

namespace skrca::statespace {

// What is known after a row.
struct FilterState {
    Vector probability;  // (K) of that row's regime
    Matrix<> mean;       // (K, D) of the state, given the regime
    Matrix<> cov;        // (K * D, D): a matrix for each regime, one below another
    Flags seen;          // (n_lags) which lags were observed

    void check(const StateSpace& system) const;
};

// What the filter found at each of n rows.
struct FilterOutput {
    Matrix<> predicted;  // (n, K) regime probabilities given the earlier rows
    Matrix<> means;      // (n, K) of the row's value, given the regime and the earlier rows
    Matrix<> variances;  // (n, K)
    Matrix<> filtered;   // (n, K) regime probabilities given this row too
    Flags informative;   // (n) whether the row is a term of the likelihood

    static FilterOutput sized(Index n_rows, Index n_regimes);
};

struct FilterOptions {
    // Rows before this one only fill the lags.
    Index first_informative = 0;
    // Whether to learn from rows that lack a needed lag, which is exact for a linear normal model.
    bool exact_gaps = false;
    // Whether to learn from rows that lack an input, whose variance then adds to the noise's.
    bool random_inputs = false;
};

// The filter and its workspace.
//
// Estimation uses the Hamilton filter of switching/kernels instead, which is many times faster
// because it sees only densities. This one also carries the state's moments across gaps.
class Filter {
   public:
    // The form must have been checked, and must outlive the filter.
    explicit Filter(const StateSpace& system);

    // Moves `state` over `values`, in which NaN is missing, and returns the log-likelihood.
    // `output` has a row for each value, or no rows.
    double run(FilterState& state, Values values, const Inputs& inputs, FilterOptions options,
               FilterOutput& output);

   private:
    // The hidden terms' transition matrix is kept by its nonzero entries, as an ARMA's is sparse.
    struct Entry {
        Index hidden;
        Index source;  // in the state
        double value;
    };

    double take_row(FilterState& state, double value, bool informative, Index first_random);
    void mix_regimes(const FilterState& state, Index first_random);
    void predict_value(Index regime, Index first_random);
    void predict_state(FilterState& state, Index regime, Index first_random);
    void condition(FilterState& state, Index regime, double value, bool informative,
                   Index first_random);
    double update_regimes(FilterState& state, double value);
    bool is_steady(const FilterState& state) const;
    double run_steady(FilterState& state, Values values, Index& row, FilterOutput& output);

    const StateSpace& system_;
    Noise noise_;
    Matrix<> transition_;    // (K, J) into the present row
    Vector predicted_;       // (K) regime probabilities
    Vector value_mean_;      // (K)
    Vector value_var_;       // (K)
    Matrix<> mean_;          // (K, D) the old state's, given the new regime
    Matrix<> cov_;           // (K * D, D) likewise
    Vector old_with_value_;  // (D) the old state's covariance with the value, in one regime
    Vector new_with_value_;  // (D) the new state's
    Matrix<> moved_;         // (H, D) the new hidden terms' covariance with the old state
    std::vector<Entry> nonzero_;
};

// The one-step mixtures of the rows of a lag matrix: see filtering.py.
FilterOutput filter_each_row(const StateSpace& system, MatrixView<> rows,
                             const Matrix<Index>& exog_columns, MatrixView<> exog_moments);

}  // namespace skrca::statespace
