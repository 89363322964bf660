#include "native/autoregression.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "native/interrupt.hpp"

namespace skrca {

bool coef_to_partials(Output values, double largest) {
    bool inside = true;
    for (Index order = std::ssize(values) - 1; order >= 0; --order) {
        inside = inside && std::abs(values[order]) < largest;
        const double partial = std::min(std::max(values[order], -largest), largest);
        // The step with the opposite sign undoes `raise_order`, up to this factor.
        const double factor = std::max(1 - partial * partial, 1e-12);
        raise_order(values, order, -partial);
        for (Index j = 0; j < order; ++j) {
            values[j] /= factor;
        }
        values[order] = partial;
    }
    return inside;
}

YuleWalker durbin_levinson(Values covariances) {
    if (covariances.empty()) {
        return {};
    }
    const Index size = std::ssize(covariances) - 1;
    YuleWalker result{Vector(size), Vector(size), covariances[0]};
    for (Index order = 0; order < size && result.variance > 0; ++order) {
        double unexplained = covariances[order + 1];
        for (Index j = 0; j < order; ++j) {
            unexplained -= result.coef[j] * covariances[order - j];
        }
        const double partial = result.partials[order] = unexplained / result.variance;
        raise_order(Output(result.coef), order, partial);
        result.variance *= 1 - partial * partial;
        poll_interrupt(order);
    }
    return result;
}

Vector recursion_means(Matrix<> state, MatrixView<> transition, MatrixView<> readout,
                       const Indices& steps) {
    const Index size = state.cols();
    require(readout.has_shape(state.rows(), size) &&
                transition.has_shape(state.rows() * size, size) && std::ranges::is_sorted(steps),
            "The recursion's arrays do not match, or the steps do not ascend.");
    const auto sum = [](Values first, Values second) {
        return std::inner_product(first.begin(), first.end(), second.begin(), 0.0);
    };
    Matrix<> next = state;
    Vector means;
    Index step = 1;
    for (const Index wanted : steps) {
        for (; step < wanted; ++step) {
            for (Index row = 0; row < transition.rows(); ++row) {
                next.flat()[row] = sum(transition[row], state[row / size]);
            }
            std::swap(state, next);
            poll_interrupt(10 + std::ssize(transition.flat()));
        }
        means.push_back(sum(readout.flat(), state.flat()));
    }
    return means;
}

}  // namespace skrca
