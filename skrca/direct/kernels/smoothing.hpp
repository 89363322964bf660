// Exponential smoothing within each position of a season. See predictors.py.
#pragma once

#include "native/arrays.hpp"

namespace skrca::direct {

// The rows of `table`, and then one for each row of `values`. A row has each column of the values
// smoothed at each of the rates, and last the number of values behind it. New row i continues the
// row `previous[i]` of the result. Until there are 1 / rate values, their plain mean stands in.
Matrix<> smooth(MatrixView<> table, MatrixView<> values, const Indices& previous, Values rates);

}  // namespace skrca::direct
