// Linear algebra on small matrices, for loops in which a call of LAPACK would be the main cost.
#pragma once

#include "native/arrays.hpp"

namespace skrca {

// Overwrites the lower triangle of a symmetric matrix with its Cholesky factor. A column that
// depends on earlier ones gets a zero pivot. Returns false if the matrix is clearly indefinite.
bool cholesky(MatrixView<double> matrix);

// Overwrites `vector` with the solution of a system that `cholesky` has factorised. An unknown
// whose pivot is zero is set to zero.
void cholesky_solve(MatrixView<> factor, Output vector);

// The coefficients of the last row's regression on the others, by Gram-Schmidt. That row is left
// as the residuals, and the others are overwritten. One that depends on earlier ones gets a zero.
Vector least_squares(MatrixView<double> rows);

struct Eigen {
    Vector values;
    Matrix<> vectors;  // one in each row
};

// The eigenvalues and eigenvectors of a symmetric matrix, in no order, by Jacobi's rotations.
Eigen symmetric_eigen(Matrix<> matrix);

// The symmetric matrix that has these eigenvalues and eigenvectors.
Matrix<> from_eigen(const Eigen& eigen);

}  // namespace skrca
