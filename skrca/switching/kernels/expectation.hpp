// The E step: one pass over the rows gives the likelihood, and sums weighted by state.
//
// The pass works in blocks that stay in the processor's cache, so its cost per row does not grow
// with the series. Only `fill_densities` and `accumulate` know the noise's distribution.
#pragma once

#include "parts/kernels/noise.hpp"
#include "switching/kernels/model.hpp"
#include "switching/kernels/sample.hpp"

namespace skrca::switching {

// Sums over the rows, each weighted by a state's probability given all the data, and by the
// row's own weight. Under t noise, `squares`, `cross` and `gram` also weight a row by its expected
// precision, which is small for an outlier.
struct Sums {
    Vector mass;     // (S)
    Vector squares;  // (S) of the state's residuals
    Matrix<> cross;  // (S, m) of its residuals with the regressors
    Matrix<> gram;   // (S * m, m) of the regressors: a lower triangle for each state
    // The log-likelihood's derivatives by the transitions: (S, K), or if the model uses histories,
    // shaped as the entries of `States::transitions`.
    Matrix<> by_transition;
    double log_kernels = 0.0;  // of log(1 + tail * squared standardised residual)
    Vector first;              // (S): the probabilities at the first row

    Sums(const Model& model, Index n_rows);
};

// The log density at zero of Student's t with unit scale.
template <class T>
T log_peak(const T& tail) {
    return student_constant<T>(1.0 / tail) + 0.5 * log1p(-2.0 * tail);
}

// What a pass computes. Each includes those before it.
enum class Wanted : std::uint8_t { kLoglik, kGradientSums, kGram };

class Expectation {
   public:
    Expectation(std::shared_ptr<const Rows> rows, const Model& model);

    const Rows& rows() const { return *rows_; }
    // Returns the log-likelihood.
    double run(const States& states, Wanted wanted, Sums& sums);
    // Fills the sums for rows whose states are given, where -1 is no state.
    void run_labelled(const States& states, std::span<const Index> labels, Sums& sums);

   private:
    struct Span {
        Index start = 0;
        Index size = 0;    // with the padding
        Index n_rows = 0;  // without it
    };

    Span span_of(Index block) const;
    void fill_residuals(const States& states, Span span);
    double fill_densities(const States& states, Span span, MatrixView<double> densities);
    Values row_weights(Span span) const;
    double normalise(Span span, MatrixView<double> densities);
    double add_gradient_sums(const States& states, Span span, Index state, const double* weights,
                             Sums& sums) const;
    double weigh_by_precision(const States& states, Span span, Index state, Values weights);
    void accumulate(const States& states, Span span, MatrixView<> weights, Wanted wanted,
                    Sums& sums);
    double run_chain(const States& states, Wanted wanted, Sums& sums);

    std::shared_ptr<const Rows> rows_;
    bool uses_histories_;
    Index block_size_;
    Index n_blocks_;
    // A chain keeps these for every block, between its two passes.
    Matrix<> densities_;        // (n_blocks * S, B)
    Matrix<> probabilities_;    // likewise
    Matrix<> residuals_;        // (S, B)
    AlignedVector largest_;     // (B) each row's largest log density
    AlignedVector weighted_;    // (B)
    AlignedVector precisions_;  // (B) times the weights
    Vector heights_;            // (S) the log densities at a residual of zero
    Vector log_weights_;        // (S) of an independent mixture; else zeros
    Vector carried_;            // (S) from one block to the next
};

}  // namespace skrca::switching
