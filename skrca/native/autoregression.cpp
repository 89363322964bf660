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

}  // namespace skrca
