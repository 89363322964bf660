#include <ranges>

#include "native/search/optimiser.hpp"
#include "native/vectors.hpp"

namespace skrca {
namespace {

// The product of an offset's factors, leaving out the one in row `skipped`.
double product(const FixedOffset& offset, Values params, Index skipped = -1) {
    double result = 1.0;
    for (Index row = 0; row < offset.factors.rows(); ++row) {
        const Values factor = offset.factors[row];
        result *= row == skipped ? 1.0 : factor[0] + dot(params, factor.subspan(1));
    }
    return result;
}

}  // namespace

double Likelihood::value(Values params) {
    Vector gradient(params.size());
    return loglik(params, gradient);
}

CoordinateObjective::CoordinateObjective(Likelihood& likelihood, Coordinates coordinates,
                                         std::vector<FixedOffset> offsets)
    : likelihood_(&likelihood),
      coordinates_(std::move(coordinates)),
      offsets_(std::move(offsets)),
      params_(coordinates_.n_params()),
      by_params_(coordinates_.n_params()) {
    const Index n_params = coordinates_.n_params();
    require(likelihood.n_params() == n_params, "The coordinates are not those of the likelihood.");
    for (const FixedOffset& offset : offsets_) {
        require(0 <= offset.position && offset.position < n_params &&
                    offset.factors.cols() == 1 + n_params,
                "An offset does not match the parameters.");
    }
}

bool CoordinateObjective::to_params(Values point, Output params) const {
    if (!coordinates_.to_params(point, params)) {
        return false;
    }
    for (const FixedOffset& offset : offsets_) {
        params[offset.position] -= product(offset, params);
    }
    return true;
}

double CoordinateObjective::value(Values point) {
    if (!to_params(point, params_)) {
        return -kInfinity;
    }
    return likelihood_->value(params_) - likelihood_->prior.penalty(params_);
}

double CoordinateObjective::evaluate(Values point, Output gradient) {
    if (!to_params(point, params_)) {
        return -kInfinity;
    }
    double value = likelihood_->loglik(params_, by_params_);
    value -= likelihood_->prior.penalty(params_, by_params_);
    for (const FixedOffset& offset : std::views::reverse(offsets_)) {
        const double by_offset = -by_params_[offset.position];
        for (Index row = 0; row < offset.factors.rows(); ++row) {
            add_scaled(by_params_, by_offset * product(offset, params_, row),
                       offset.factors[row].subspan(1));
        }
    }
    coordinates_.pull_back(point, by_params_, gradient);
    return value;
}

double CoordinateObjective::penalty(Values point) {
    return to_params(point, params_) ? likelihood_->penalty(params_) : kInfinity;
}

}  // namespace skrca
