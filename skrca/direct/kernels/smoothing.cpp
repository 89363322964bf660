#include "direct/kernels/smoothing.hpp"

#include <algorithm>

namespace skrca::direct {

Matrix<> smooth(MatrixView<> table, MatrixView<> values, const Indices& previous, Values rates) {
    const Index n_rates = std::ssize(rates);
    const Index last = checked_size(values.cols(), n_rates);
    require(table.cols() == last + 1 && std::ssize(previous) == values.rows(),
            "The table, the values and the rates do not agree.");
    Matrix<> history(table.rows() + values.rows(), table.cols());
    std::ranges::copy(table.flat(), history.flat().begin());
    for (Index row = 0; row < values.rows(); ++row) {
        require(0 <= previous[row] && previous[row] < table.rows() + row,
                "Each row must continue an earlier one.");
        const Values before = history[previous[row]];
        const Output after = history[table.rows() + row];
        after[last] = before[last] + 1;
        for (Index k = 0; k < n_rates; ++k) {
            const double rate = std::max(rates[k], 1 / after[last]);
            for (Index column = 0; column < values.cols(); ++column) {
                const Index at = k * values.cols() + column;
                after[at] = before[at] + rate * (values(row, column) - before[at]);
            }
        }
    }
    return history;
}

}  // namespace skrca::direct
