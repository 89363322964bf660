#include "threshold/kernels/squares.hpp"

#include <algorithm>

#include "native/interrupt.hpp"

namespace skrca::threshold {

Vector running_squares(MatrixView<> rows) {
    require(rows.cols() > 0, "The rows have no target.");
    const Index width = rows.cols() - 1;
    Matrix<> factor(width, rows.cols());
    Vector scales(width, 1e-12);  // a ridge, so that a constant column is harmless
    Vector row(rows.cols());
    Vector sums(rows.rows() + 1);
    for (Index t = 0; t < rows.rows(); ++t) {
        std::ranges::copy(rows[t], row.begin());
        double weight = 1.0;
        for (Index i = 0; i < width; ++i) {
            const double pivot = row[i];
            const double scale = scales[i] + weight * pivot * pivot;
            const double gain = weight * pivot / scale;
            const double kept = scales[i] / scale;
            for (Index j = i + 1; j <= width; ++j) {
                const double entry = row[j];
                row[j] -= pivot * factor(i, j);
                factor(i, j) = kept * factor(i, j) + gain * entry;
            }
            weight *= kept;
            scales[i] = scale;
        }
        sums[t + 1] = sums[t] + weight * row[width] * row[width];
        poll_interrupt(10 + width * width);
    }
    return sums;
}

}  // namespace skrca::threshold
