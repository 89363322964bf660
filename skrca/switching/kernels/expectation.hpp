// The E step: one pass over the rows gives the likelihood, and sums weighted by state.
//
// The pass works in blocks that stay in the processor's cache, so its cost per row does not grow
// with the series. Only `fill_densities` and `accumulate` know that the noise is normal.
#pragma once

#include "switching/kernels/model.hpp"
#include "switching/kernels/sample.hpp"

namespace skrca::switching {

// Sums over the rows, each weighted by a state's probability given all the data, and by the
// row's own weight.
struct Sums {
    Vector mass;             // (S)
    Vector squares;          // (S) of the state's residuals
    Matrix<> cross;          // (S, m) of its residuals with the regressors
    Matrix<> gram;           // (S * m, m) of the regressors: a lower triangle for each state
    Matrix<> by_transition;  // (S, K): the log-likelihood's derivatives
    Vector first;            // (S): the probabilities at the first row

    explicit Sums(const Model& model);
};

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
    void accumulate(const States& states, Span span, MatrixView<> weights, Wanted wanted,
                    Sums& sums);
    double run_chain(const States& states, Wanted wanted, Sums& sums);

    std::shared_ptr<const Rows> rows_;
    Index block_size_;
    Index n_blocks_;
    // A chain keeps these for every block, between its two passes.
    Matrix<> densities_;      // (n_blocks * S, B)
    Matrix<> probabilities_;  // likewise
    Matrix<> residuals_;      // (S, B)
    Vector largest_;          // (B) each row's largest log density
    Vector weighted_;         // (B)
    Vector carried_;          // (S) from one block to the next
};

}  // namespace skrca::switching
