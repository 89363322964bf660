#include "demand/kernels/demand.hpp"

#include "mtd/kernels/density.hpp"
#include "native/interrupt.hpp"

namespace skrca::demand {
namespace {

constexpr Index kSizeMean = 3, kDispersion = 6, kInitial = 7;
// A chance stays this far from 0 and 1, and a size's level above this share of its mean.
constexpr double kLeast = 1e-9;

template <class T>
struct Row {
    T chance, mean, dispersion;
};

template <class T>
struct Level {
    T mean, weight, damping, now;

    void move(const T& change) { now = mean + damping * (now + change - mean); }
};

template <class T>
struct Recursion {
    Level<T> chance, size;
    T dispersion, size_var;
    bool is_count;
    bool has_begun = false;

    Recursion(std::span<const T> params, bool is_count)
        : chance{params[0], params[1], params[2], params[kInitial]},
          size{params[3], params[4], params[5], params[3]},
          dispersion(params[kDispersion]),
          size_var(0.0),
          is_count(is_count) {}

    // Returns a row's distribution, and takes in its value.
    Row<T> next(double value, double chance_factor, double size_factor) {
        const T level = size.now + kLeast * size.mean;
        Row<T> row{kLeast + (1 - 2 * kLeast) * chance_factor * chance.now, size_factor * level,
                   dispersion};
        if (value_of(size_var) > 0) {
            row.dispersion += (1.0 + dispersion) * (size_var / level / level);
        }
        has_begun = has_begun || !std::isnan(value);
        if (!has_begun) {
            return row;
        }
        const T gain = size.weight / std::max(size_factor, 1.0);
        if (std::isnan(value)) {
            const T square = size_factor * size_factor * (level * level + size_var);
            const T noise_var = dispersion * square + (is_count ? row.mean : T(0.0));
            size_var =
                size.damping * size.damping * (size_var + row.chance * gain * gain * noise_var);
            chance.move(0.0);
            size.move(0.0);
            return row;
        }
        size_var = 0.0;
        const T rise = chance.weight * (1.0 - chance.now);
        if (value > 0) {
            chance.move(rise);
            size.move(gain * (value - is_count - size_factor * size.now));
        } else {
            // The fall that makes the expected change zero. The first form holds at a level of 1.
            const T exact = chance_factor * chance.now;
            chance.move(chance_factor == 1 ? -chance.weight * exact
                                           : -rise * exact / (1.0 - exact));
            size.move(0.0);
        }
        return row;
    }
};

double size_log_density(mtd::Law law, double y, double mean, double dispersion) {
    return mtd::log_density(law, y, mean, dispersion);
}

// The density is the costly part, and has only two arguments to be differentiated by.
Dual<kParams> size_log_density(mtd::Law law, double y, const Dual<kParams>& mean,
                               const Dual<kParams>& dispersion) {
    Dual<2> first(mean.value), second(dispersion.value);
    first.slopes[0] = second.slopes[1] = 1.0;
    const Dual<2> found = mtd::log_density(law, y, first, second);
    return Dual<kParams>::chain(found.value, mean, found.slopes[0], dispersion, found.slopes[1]);
}

template <class T>
T beta_log_prior(std::span<const T> params, MatrixView<> powers) {
    T total = 0.0;
    for (Index i = 0; i < kParams; ++i) {
        const T whole = i == kSizeMean || i == kDispersion ? 1.0 + params[i] : T(1.0);
        if (powers(i, 0) != 0) {
            total += powers(i, 0) * log(params[i] / whole);
        }
        if (powers(i, 1) != 0) {
            total += powers(i, 1) * log1p(-params[i] / whole);
        }
    }
    return total;
}

}  // namespace

FilteredRows filter(Values params, bool is_count, Values state, Values values,
                    MatrixView<> factors) {
    const Index n = std::ssize(values);
    require(std::ssize(params) == kParams && state.size() == 4 && factors.has_shape(2, n),
            "The parameters, the state or the factors have the wrong size.");
    Recursion<double> recursion(params, is_count);
    recursion.chance.now = state[0];
    recursion.size.now = state[1];
    recursion.size_var = state[2];
    recursion.has_begun = state[3] != 0;
    FilteredRows out{{}, Vector(n), Vector(n), Vector(n)};
    for (Index t = 0; t < n; ++t) {
        const Row<double> row = recursion.next(values[t], factors(0, t), factors(1, t));
        out.chances[t] = row.chance;
        out.means[t] = row.mean;
        out.dispersions[t] = row.dispersion;
    }
    out.state = {recursion.chance.now, recursion.size.now, recursion.size_var,
                 recursion.has_begun ? 1.0 : 0.0};
    return out;
}

DemandKernel::DemandKernel(bool is_count, Vector values, Matrix<> factors, double unit,
                           Matrix<> powers)
    : is_count_(is_count),
      values_(std::move(values)),
      factors_(std::move(factors)),
      unit_(unit),
      powers_(std::move(powers)) {
    require(factors_.has_shape(2, std::ssize(values_)) && powers_.has_shape(kParams, 2),
            "The factors or the prior have the wrong size.");
}

template <class T>
T DemandKernel::total(std::span<const T> params) const {
    Recursion<T> recursion(params, is_count_);
    recursion.size.now = recursion.size.mean *= unit_;
    const mtd::Law law = is_count_ ? mtd::Law::kCount : mtd::Law::kGamma;
    T sum = beta_log_prior(params, powers_);
    poll_interrupt(100 * std::ssize(values_));
    for (Index t = 0; t < std::ssize(values_); ++t) {
        const double value = values_[t];
        const Row<T> row = recursion.next(value, factors_(0, t), factors_(1, t));
        if (value > 0) {
            sum += log(row.chance) +
                   size_log_density(law, value - is_count_, row.mean, row.dispersion);
        } else if (value == 0) {
            sum += log(1.0 - row.chance);
        }
    }
    return sum;
}

double DemandKernel::loglik(Values params, Output gradient) {
    return differentiate<kParams>([&](auto duals) { return total(duals); }, params, gradient);
}

double DemandKernel::log_prior(Values params) const {
    require(std::ssize(params) == kParams, "The parameters have the wrong size.");
    return beta_log_prior(params, powers_);
}

}  // namespace skrca::demand
