#include "volatility/garch/kernels/likelihood.hpp"

#include "native/interrupt.hpp"
#include "native/vectors.hpp"

namespace skrca::garch {

GarchLikelihood::GarchLikelihood(const VarianceRecursion& recursion, MeanSample sample,
                                 const Flags& known, const Flags& counted, Index n_regimes,
                                 Index n_shapes)
    : recursion_(&recursion),
      mean_(std::move(sample)),
      errors_(known, counted),
      regimes_(n_regimes, n_regimes > 1 ? errors_.size() : 0),
      n_regimes_(n_regimes),
      n_shapes_(n_shapes),
      levels_(n_regimes, errors_.size() + recursion.state_size()),
      variances_(n_regimes, errors_.size()),
      by_errors_(2, errors_.size()),
      by_levels_(levels_.cols()) {
    require(0 <= n_shapes && n_shapes <= 2, "Noise has at most two shape parameters.");
}

Index GarchLikelihood::n_params() const {
    return place(n_regimes_) + (n_regimes_ > 1 ? n_regimes_ * n_regimes_ : 0) + n_shapes_;
}

void GarchLikelihood::hold_signs(Values params) {
    require(std::ssize(params) == n_params(), "The parameters have the wrong size.");
    errors_.fill(mean_.run(params));
    holds_signs_ = true;
}

double GarchLikelihood::loglik(Values params, Output gradient) {
    const Index n_each = recursion_->n_params();
    const Index size = recursion_->state_size();
    const Values shape = params.last(n_shapes_);
    const Noise noise(shape);
    const auto regime = [&](Index k) {
        return RegimeParams{params.subspan(place(k), n_each), shape, n_regimes_ == 1};
    };
    std::ranges::fill(gradient, 0.0);
    poll_interrupt(1'000 + 50 * n_regimes_ * errors_.size());

    errors_.fill(mean_.run(params), holds_signs_);
    std::ranges::fill(levels_.flat(), 0.0);
    for (Index k = 0; k < n_regimes_; ++k) {
        recursion_->start(regime(k).params, errors_, levels_[k].first(size));
        recursion_->filter(regime(k), errors_, levels_[k], variances_[k]);
        if (!std::isfinite(dot(variances_[k], errors_.counted))) {
            return -kInfinity;
        }
    }
    double value = 0.0;
    if (n_regimes_ > 1) {
        Chain& chain = regimes_.chain;
        std::ranges::copy(params.subspan(place(n_regimes_), n_regimes_ * n_regimes_),
                          chain.transition.flat().begin());
        Matrix<> reduced = chain.transition;
        reduce_states(reduced, chain.initial);
        Vector predicted = chain.initial;
        value = regimes_.run(noise, errors_, variances_, predicted);
        if (gradient.empty()) {
            return value;
        }
        regimes_.reverse(errors_, {&gradient[place(n_regimes_)], n_regimes_, n_regimes_});
    }

    // By Fisher's identity, the other derivatives are those of each regime alone, weighted by its
    // probability given all the rows.
    std::array<double, 2> by_shape{};
    for (Index k = 0; k < n_regimes_; ++k) {
        const Values weights = n_regimes_ > 1 ? Values(regimes_.probabilities[k]) : errors_.counted;
        const double alone = noise.loglik(errors_.values, variances_[k], weights,
                                          by_errors_[k > 0 ? 1 : 0], by_levels_, by_shape);
        value = n_regimes_ > 1 ? value : alone;
        if (gradient.empty()) {
            return value;
        }
        if (k > 0) {
            add_scaled(by_errors_[0], 1.0, by_errors_[1]);
        }
        std::ranges::fill(Output(by_levels_).last(size), 0.0);
        recursion_->reverse(
            regime(k), errors_, levels_[k], by_levels_,
            {gradient.subspan(place(k), n_each), gradient.last(n_shapes_), by_errors_[0]});
    }
    add_scaled(gradient.last(n_shapes_), 1.0, by_shape);
    mean_.reverse(params, by_errors_[0], gradient);
    return value;
}

}  // namespace skrca::garch
