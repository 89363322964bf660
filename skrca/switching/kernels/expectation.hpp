// The E step: one pass over the rows gives the likelihood, and sums weighted by state.
//
// The pass works in blocks that stay in the processor's cache, so its cost per row does not grow
// with the series.
#pragma once

#include <memory>

#include "switching/kernels/model.hpp"
#include "switching/kernels/rows.hpp"

namespace skrca::switching {

// Sums over the rows, each weighted by a state's probability given all the data, and by the
// row's own weight. Under t noise, `squares`, `cross` and `gram` also weight a row by its expected
// precision, which is small for an outlier, and measure its residual from the noise's mode.
struct Sums {
    Vector mass;     // (S)
    Vector squares;  // (S) of the state's residuals
    Matrix<> cross;  // (S, m) of its residuals with the regressors
    Matrix<> gram;   // (S * m, m) of the regressors: a lower triangle for each state
    // The log-likelihood's derivatives by the entries of `States::transitions`, and by the shape.
    Matrix<> by_transition;
    std::array<double, 2> by_shapes{};
    Vector first;  // (S): the probabilities at the first row

    Sums(const Model& model, Index n_rows);
};

// What a pass computes. Each includes those before it.
enum class Wanted : std::uint8_t { kLoglik, kGradientSums, kGram };

class Expectation {
   public:
    Expectation(std::shared_ptr<const Rows> rows, const Model& model);

    const std::shared_ptr<const Rows>& rows() const { return rows_; }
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
    void weigh_by_precision(const States& states, Span span, Index state, Values weights,
                            Sums& sums);
    void accumulate(const States& states, Span span, MatrixView<> weights, Wanted wanted,
                    Sums& sums);
    double run_chain(const States& states, Wanted wanted, Sums& sums);

    std::shared_ptr<const Rows> rows_;
    bool is_markov_;
    Index block_size_;
    Index n_blocks_;
    // A chain keeps these for every block, between its two passes.
    Matrix<> densities_;        // (n_blocks * S, B)
    Matrix<> probabilities_;    // likewise
    Matrix<> residuals_;        // (S, B)
    AlignedVector largest_;     // (B) each row's largest log density
    AlignedVector weighted_;    // (B)
    AlignedVector precisions_;  // (B) times the weights
    Vector heights_;            // (S) minus the logarithms of the standard deviations
    Vector log_weights_;        // (S) of an independent mixture; else zeros
    Vector carried_;            // (S) from one block to the next
};

}  // namespace skrca::switching
