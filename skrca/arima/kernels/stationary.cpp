#include "arima/kernels/stationary.hpp"

#include <algorithm>
#include <cmath>

#include "native/interrupt.hpp"

namespace skrca::arima {
namespace {

// Gaussian elimination with partial pivoting, applied to `vector` too. The multipliers stay where
// they arise. Most are zero in a seasonal model, and are skipped.
void eliminate(MatrixView<double> matrix, std::span<Index> pivots, Output vector) {
    const Index size = matrix.rows();
    for (Index k = 0; k < size; ++k) {
        Index pivot = k;
        double largest = std::abs(matrix(k, k));
        for (Index i = k + 1; i < size; ++i) {
            if (std::abs(matrix(i, k)) > largest) {
                pivot = i;
                largest = std::abs(matrix(i, k));
            }
        }
        pivots[k] = pivot;
        if (pivot != k) {
            std::swap_ranges(matrix[k].begin() + k, matrix[k].end(), matrix[pivot].begin() + k);
            std::swap(vector[k], vector[pivot]);
        }
        for (Index i = k + 1; i < size; ++i) {
            if (matrix(i, k) != 0) {
                const double multiplier = matrix(i, k) /= matrix(k, k);
                for (Index j = k + 1; j < size; ++j) {
                    matrix(i, j) -= multiplier * matrix(k, j);
                }
                vector[i] -= multiplier * vector[k];
            }
        }
        if (size > 100) {
            poll_interrupt(size * size);
        }
    }
    for (Index i = size - 1; i >= 0; --i) {
        const double known = vector[i] /= matrix(i, i);
        for (Index j = 0; j < i; ++j) {
            vector[j] -= matrix(j, i) * known;
        }
    }
}

// Solves the transpose of a system that `eliminate` has factorised.
void solve_transposed(MatrixView<> factors, std::span<const Index> pivots, Output vector) {
    const Index size = factors.rows();
    for (Index i = 0; i < size; ++i) {
        const double known = vector[i] /= factors(i, i);
        for (Index j = i + 1; j < size; ++j) {
            vector[j] -= factors(i, j) * known;
        }
    }
    for (Index k = size - 1; k >= 0; --k) {
        double total = vector[k];
        for (Index i = size - 1; i > k; --i) {
            total -= factors(i, k) * vector[i];
        }
        vector[k] = total;
        std::swap(vector[k], vector[pivots[k]]);
    }
}

}  // namespace

void Stationary::solve(const Step& step) {
    const auto& [ar, shock] = step;
    const Index size = step.size();
    if (factors_.rows() != size) {
        factors_ = Matrix<>(size, size);
        pivots_.resize(size);
    }
    std::ranges::fill(factors_.flat(), 0.0);
    row_.assign(size + 1, 0.0);
    for (Index k = 0; k < size; ++k) {
        factors_(k, k) += 1.0;
        for (Index lag = 0; lag < size - k && shock[k] != 0; ++lag) {
            row_[lag] += shock[k] * shock[k + lag];
        }
        if (ar[k] == 0) {
            continue;
        }
        for (Index lag = 0; lag < size - k; ++lag) {
            factors_(lag, 0) -= ar[k] * ar[k + lag];
        }
        for (Index lag = 0; lag < size - k - 1; ++lag) {
            factors_(lag, lag + k + 1) -= ar[k];
        }
        for (Index lag = k + 1 < size ? 0 : 1; lag <= k; ++lag) {
            factors_(lag, k - lag + 1) -= ar[k];
        }
    }
    eliminate(factors_, pivots_, row_);
}

void Stationary::fill(const Step& step, Index first, MatrixView<double> cov) const {
    const auto& [ar, shock] = step;
    for (Index i = step.size() - 1; i >= 0; --i) {
        for (Index j = i; j < step.size(); ++j) {
            cov(first + i, first + j) = cov(first + j, first + i) =
                ar[i] * (ar[j] * row_[0] + row_[j + 1]) + ar[j] * row_[i + 1] +
                (shock[i] * shock[j] + cov(first + i + 1, first + j + 1));
        }
    }
}

void Stationary::reverse_solve(const Step& step, Output by_row, Step& by_step) const {
    const auto& [ar, shock] = step;
    solve_transposed(factors_, pivots_, by_row);
    for (Index lag = 0; lag < step.size(); ++lag) {
        const double by_equation = by_row[lag];
        const Index count = step.size() - lag;
        for (Index k = 0; k < count; ++k) {
            by_step.ar[k] += by_equation * (ar[k + lag] * row_[0] + row_[k + lag + 1]);
            by_step.shock[k] += by_equation * shock[k + lag];
        }
        for (Index k = 0; k < count; ++k) {
            by_step.ar[k + lag] += by_equation * (ar[k] * row_[0] + row_[k + 1]);
            by_step.shock[k + lag] += by_equation * shock[k];
        }
    }
}

void Stationary::reverse_fill(const Step& step, Index first, MatrixView<double> by_cov,
                              Step& by_step) const {
    const auto& [ar, shock] = step;
    Vector by_row(row_.size());
    for (Index i = 0; i < step.size(); ++i) {
        for (Index j = 0; j < step.size(); ++j) {
            if (i > 0 && j > 0) {
                by_cov(first + i, first + j) += by_cov(first + i - 1, first + j - 1);
            }
            const double by_entry = by_cov(first + i, first + j);
            by_row[0] += by_entry * ar[i] * ar[j];
            by_row[i + 1] += 2 * by_entry * ar[j];
            by_step.ar[i] += 2 * by_entry * (ar[j] * row_[0] + row_[j + 1]);
            by_step.shock[i] += 2 * by_entry * shock[j];
        }
    }
    reverse_solve(step, by_row, by_step);
}

}  // namespace skrca::arima
