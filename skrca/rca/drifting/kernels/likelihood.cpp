#include "rca/drifting/kernels/likelihood.hpp"

#include "native/dispatch.hpp"
#include "rca/drifting/kernels/filter.hpp"

namespace skrca::drifting {

DriftLikelihood::DriftLikelihood(rca::Sample sample, Matrix<> lags, Vector scales,
                                 double persistence, Index n_shapes)
    : RegressionLikelihood(std::move(sample), Index{std::isnan(persistence)}, n_shapes),
      lags_(std::move(lags)),
      scales_(std::move(scales)),
      persistence_(persistence) {
    const Index order = std::ssize(scales_);
    require(lags_.has_shape(sample_.n_steps(), order) && sample_.n_variances() == 1 + order &&
                0 < order && order <= kMaxLags,
            "The lags must suit the sample, at a moderate order above 0.");
}

// The coefficients drift on across a step that is not complete.
template <class T>
void DriftLikelihood::filter_series(std::span<const T> params, MatrixView<T> series,
                                    std::span<T> variances) const {
    const T persistence = std::isnan(persistence_) ? params.back() : T(persistence_);
    std::vector<T> coef_var(scales_.size());
    std::ranges::transform(scales_, params.subspan(1), coef_var.begin(), std::multiplies());
    CoefCovariance<T> cov(coef_var, persistence);
    Matrix<T> means(series.rows(), cov.size());
    for (Index t = 0; t < series.cols(); ++t) {
        const Values lags = lags_[t];
        const bool seen = sample_.complete[t] != 0;
        const bool counts = seen && cov.observe(lags, params[0]);
        variances[t] = counts ? cov.variance : T(0.0);
        for (Index row = 0; row < series.rows(); ++row) {
            T innovation = series(row, t);
            for (Index i = 0; i < cov.size(); ++i) {
                innovation -= means(row, i) * lags[i];
            }
            for (Index i = 0; i < cov.size(); ++i) {
                T& mean = means(row, i);
                mean = persistence * (seen ? mean + cov.gain[i] * innovation : mean);
            }
            series(row, t) = counts ? innovation : T(0.0);
        }
        cov.advance();
        if (t % 256 == 0) {
            poll_interrupt(2048 * cov.size() * (cov.size() + series.rows()));
        }
    }
}

void DriftLikelihood::filter(Values params, MatrixView<double> series, Output variances) {
    filter_series(params, series, variances);
    for (Index t = 0; t < sample_.n_steps(); ++t) {
        counts_[t] = variances[t] != 0 ? 1.0 : 0.0;
        variances[t] += 1 - counts_[t];
    }
}

void DriftLikelihood::filter(std::span<const Number> params, MatrixView<Number> series,
                             std::span<Number> variances) const {
    vectorised([&] { filter_series(params, series, variances); });
}

}  // namespace skrca::drifting
