// The likelihood of GARCH.
//
// The derivatives of the passes over the rows are taken in reverse, so a gradient costs about one
// more pass however many parameters there are. Dual numbers serve for all the rest.
#pragma once

#include "arima/kernels/polynomials.hpp"
#include "native/search/optimiser.hpp"
#include "volatility/garch/kernels/garch.hpp"

namespace skrca::garch {

// The parameters are, in order: the intercept; the ARMA coefficients; the regression; each regime's
// omega, rises, falls if it is asymmetric, and betas; the transition matrix, if there are several
// regimes; 1 / dof; the skew.
struct Specification {
    arima::Orders orders;
    Vector differencing;  // the polynomial, from its constant term up
    Index n_alphas = 1;
    Index n_betas = 1;
    bool asymmetric = false;
    Index power = 2;
    Index n_regimes = 1;
    Index n_shapes = 0;  // 0 for the normal, 1 for Student's t and 2 for the skew t
};

struct Sample {
    Vector values;        // (n) NaN is a missing row
    Matrix<> regressors;  // (k, n) with no NaN
    // These two are of the last rows, from the first that has its lags.
    Flags known;    // whether the error is known
    Flags counted;  // whether it is also a term of the likelihood
};

// The numbers in the log density of Hansen's skew t. With w = slope * z + shift, divided by 1 -
// skew where it is negative and by 1 + skew elsewhere, that is constant - weight * log1p(width *
// w^2).
template <class T>
struct Shape {
    T constant = -0.5 * kLog2Pi;
    T slope = 1.0;
    T shift = 0.0;
    T skew = 0.0;
    T weight = 0.0;
    T width = 0.0;
};

class GarchLikelihood final : public LegacyLikelihood {
   public:
    GarchLikelihood(Coordinates coordinates, Specification specification, Sample sample);

    double loglik(Values params, Output gradient) override;
    // The log-likelihood alone.
    double value(Values params);
    // From now on each error keeps the sign that it has at these parameters. That takes out the
    // kinks which a power of 1 gives the likelihood wherever an error is zero.
    void hold_signs(Values params);

   private:
    Values signs() const {
        return Values(held_signs_.empty() ? errors_ : held_signs_).last(n_rows_);
    }
    template <class T>
    std::array<std::vector<T>, 3> lag_coefficients(std::span<const T> own, Index regime) const;
    template <class T>
    std::vector<T> in_gaps(std::span<const T> own, Index regime) const;
    template <class T>
    Shape<T> shape(std::span<const T> own) const;

    void fill_errors(Values params);
    void fill_levels(Values own, Index regime);
    void fill_scores(Index regime);
    double mix_regimes(Values own);
    void reverse_regimes(Output by_own);
    void reverse_scores(Index regime, Shape<double>& by_shape);
    double reverse_levels(Index regime, Output by_own, Output by_in_gaps);
    void reverse_errors(Values params, Output gradient);

    Specification specification_;
    arima::Factors factors_;
    Sample sample_;
    Index n_rows_;  // from the first that has its lags
    Index first_;
    // The parameters of the mean, and of one regime. `own` is all those after the mean's.
    Index n_mean_;
    Index n_each_;
    Vector counted_;
    double n_terms_;

    Mean mean_;
    Variance variance_;
    Shape<double> shape_;
    Chain chain_;
    News news_;
    double presample_ = 0.0;
    Vector filled_;
    Vector errors_;
    Vector held_signs_;
    Vector mean_ahead_;
    // These have a row for each regime.
    Matrix<> in_gaps_;
    Matrix<> levels_;
    Matrix<> precisions_;  // 1 over the standard deviation; 1 in a row that is no term
    Matrix<> kernels_;     // 1 + width * w^2, or z^2 for the normal; as at w = 0 in such a row
    Matrix<> pulls_;       // the log density's derivative by the shift
    Matrix<> log_kernels_;
    Matrix<> densities_;
    Matrix<> weights_;  // each term's probability of the regime; 0 in any other row
    Vector by_levels_;
    Vector by_errors_;
    Vector by_rises_;
    Vector by_falls_;
};

// A regime's rises, falls and betas, with zeros up to the largest lag.
template <class T>
std::array<std::vector<T>, 3> GarchLikelihood::lag_coefficients(std::span<const T> own,
                                                                Index regime) const {
    const auto padded = [&](Index place, Index count) {
        const auto part = own.subspan(regime * n_each_ + place, count);
        std::vector<T> result(part.begin(), part.end());
        result.resize(variance_.size());
        return result;
    };
    const Index n_alphas = specification_.n_alphas;
    const Index falls = specification_.asymmetric ? 1 + n_alphas : 1;
    return {padded(1, n_alphas), padded(falls, n_alphas),
            padded(falls + n_alphas, specification_.n_betas)};
}

template <class T>
std::vector<T> GarchLikelihood::in_gaps(std::span<const T> own, Index regime) const {
    const auto [rise, fall, beta] = lag_coefficients(own, regime);
    const auto shapes = own.last(specification_.n_shapes);
    const T size = mean_size(shapes.empty() ? T(0.0) : shapes[0], variance_.power);
    return gap_coefficients<T>(rise, fall, beta, size, variance_.n_regimes() == 1);
}

template <class T>
Shape<T> GarchLikelihood::shape(std::span<const T> own) const {
    const auto shapes = own.last(specification_.n_shapes);
    if (shapes.empty()) {
        return {};
    }
    const T dof = 1.0 / shapes[0];
    const T skew = shapes.size() > 1 ? shapes[1] : T(0.0);
    const T shift = 2.0 * skew * mean_size(shapes[0], 1);
    const T slope = sqrt(1.0 + 3.0 * skew * skew - shift * shift);
    return {student_constant(dof) + log(slope),
            slope,
            shift,
            skew,
            0.5 * (dof + 1.0),
            1.0 / (dof - 2.0)};
}

}  // namespace skrca::garch
