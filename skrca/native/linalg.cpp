#include "native/linalg.hpp"

#include <cmath>

#include "native/interrupt.hpp"
#include "native/vectors.hpp"

namespace skrca {
namespace {

void rotate(double& first, double& second, double cosine, double sine) {
    const double old = first;
    first = cosine * old - sine * second;
    second = sine * old + cosine * second;
}

// Zeroes entry (i, j), unless it is negligible already. Returns whether it was not.
bool annihilate(Matrix<>& matrix, Matrix<>& vectors, Index i, Index j) {
    if (!(std::abs(matrix(i, j)) > 1e-17 * (std::abs(matrix(i, i)) + std::abs(matrix(j, j))))) {
        return false;
    }
    const double ratio = (matrix(j, j) - matrix(i, i)) / (2 * matrix(i, j));
    const double tangent = std::copysign(1.0, ratio) / (std::abs(ratio) + std::hypot(1.0, ratio));
    const double cosine = 1 / std::hypot(1.0, tangent);
    for (Index k = 0; k < matrix.rows(); ++k) {
        rotate(matrix(i, k), matrix(j, k), cosine, tangent * cosine);
        rotate(vectors(i, k), vectors(j, k), cosine, tangent * cosine);
    }
    for (Index k = 0; k < matrix.rows(); ++k) {
        rotate(matrix(k, i), matrix(k, j), cosine, tangent * cosine);
    }
    matrix(i, j) = matrix(j, i) = 0.0;
    return true;
}

}  // namespace

bool cholesky(MatrixView<double> matrix) {
    const Index size = matrix.rows();
    bool semidefinite = true;
    for (Index j = 0; j < size; ++j) {
        double pivot = matrix(j, j);
        const double negligible = 1e-13 * std::abs(pivot);
        for (Index k = 0; k < j; ++k) {
            pivot -= matrix(j, k) * matrix(j, k);
        }
        semidefinite = semidefinite && pivot >= -negligible;
        const double root = pivot > negligible ? std::sqrt(pivot) : 0.0;
        matrix(j, j) = root;
        for (Index i = j + 1; i < size; ++i) {
            double entry = matrix(i, j);
            for (Index k = 0; k < j; ++k) {
                entry -= matrix(i, k) * matrix(j, k);
            }
            matrix(i, j) = root > 0 ? entry / root : 0.0;
        }
        if (size > 100) {
            poll_interrupt(size * j);
        }
    }
    return semidefinite;
}

void cholesky_solve(MatrixView<> factor, Output vector) {
    const Index size = std::ssize(vector);
    for (Index i = 0; i < size; ++i) {
        double total = vector[i];
        for (Index k = 0; k < i; ++k) {
            total -= factor(i, k) * vector[k];
        }
        vector[i] = factor(i, i) > 0 ? total / factor(i, i) : 0.0;
    }
    for (Index i = size - 1; i >= 0; --i) {
        double total = vector[i];
        for (Index k = i + 1; k < size; ++k) {
            total -= factor(k, i) * vector[k];
        }
        vector[i] = factor(i, i) > 0 ? total / factor(i, i) : 0.0;
    }
}

Vector least_squares(MatrixView<double> rows) {
    const Index last = rows.rows() - 1;
    Matrix<> shares(rows.rows(), rows.rows());  // of each earlier row's remainder in each row
    Vector squares(rows.rows());                // of the remainders; 0 for a dependent row
    for (Index j = 0; j <= last; ++j) {
        const double negligible = 1e-24 * dot(rows[j], rows[j]);
        for (int pass = 0; pass < 2; ++pass) {  // the second removes the first's rounding error
            for (Index i = 0; i < j; ++i) {
                const double share = squares[i] > 0 ? dot(rows[i], rows[j]) / squares[i] : 0.0;
                add_scaled(rows[j], -share, rows[i]);
                shares(j, i) += share;
            }
            poll_interrupt(j * rows.cols());
        }
        const double left = dot(rows[j], rows[j]);
        squares[j] = left > negligible ? left : 0.0;
    }
    Vector coef(shares[last].begin(), shares[last].end() - 1);
    for (Index j = last - 1; j > 0; --j) {
        add_scaled(Output(coef).first(j), -coef[j], shares[j]);
    }
    return coef;
}

Eigen symmetric_eigen(Matrix<> matrix) {
    const Index size = matrix.rows();
    Eigen eigen{Vector(size), Matrix<>(size, size)};
    for (Index i = 0; i < size; ++i) {
        eigen.vectors(i, i) = 1.0;
    }
    bool changed = true;
    for (int sweep = 0; sweep < 50 && changed; ++sweep) {
        changed = false;
        for (Index i = 0; i < size; ++i) {
            for (Index j = i + 1; j < size; ++j) {
                changed = annihilate(matrix, eigen.vectors, i, j) || changed;
            }
            poll_interrupt(size * size);
        }
    }
    for (Index i = 0; i < size; ++i) {
        eigen.values[i] = matrix(i, i);
    }
    return eigen;
}

Matrix<> from_eigen(const Eigen& eigen) {
    const Index size = std::ssize(eigen.values);
    Matrix<> matrix(size, size);
    for (Index k = 0; k < size; ++k) {
        for (Index i = 0; i < size; ++i) {
            const double scale = eigen.values[k] * eigen.vectors(k, i);
            for (Index j = 0; j < size; ++j) {
                matrix(i, j) += scale * eigen.vectors(k, j);
            }
        }
        poll_interrupt(size * size);
    }
    return matrix;
}

}  // namespace skrca
