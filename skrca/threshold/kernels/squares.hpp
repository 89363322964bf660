// Least squares on every leading run of some rows.
#pragma once

#include "native/arrays.hpp"

namespace skrca::threshold {

// Entry i is the sum of squared errors when the last column is regressed on the others in the first
// i rows. Each row is rotated into a triangular factor, without square roots (Gentleman, 1973).
Vector running_squares(MatrixView<> rows);

}  // namespace skrca::threshold
