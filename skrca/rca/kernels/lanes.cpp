#include "rca/kernels/lanes.hpp"

#include <cmath>

#include "native/dispatch.hpp"
#include "native/interrupt.hpp"
#include "native/vectors.hpp"

namespace skrca::rca {
namespace {

template <class Work>
void each_lane(const Work& work) {
#pragma omp simd
    for (Index l = 0; l < kLanes; ++l) {
        work(l);
    }
}

}  // namespace

WhitenedSums whitened_sums(MatrixView<> series, MatrixView<> features,
                           std::span<const Flag> complete, std::span<const Lanes> variances,
                           const Lanes& coef) {
    const Index n_series = series.rows();
    WhitenedSums sums{std::vector<Lanes>(n_series * (n_series + 1) / 2)};
    std::vector<Lanes> means(n_series);
    std::vector<Lanes> innovations(n_series);
    poll_interrupt(kLanes * series.cols() * std::ssize(sums.gram));
    widely_vectorised([&] {
        Lanes noise_var{};
        Lanes error_var{};
        // The product of the variances, as a mantissa and a power of two.
        Lanes product{};
        std::array<std::uint64_t, kLanes> twos{};
        product.fill(1.0);
        each_lane([&](Index l) {
            noise_var[l] = variances[0][l] * features(0, 0);
            error_var[l] = noise_var[l] / (1 - coef[l] * coef[l]);
        });
        for (Index t = 0; t < series.cols(); ++t) {
            const double seen = complete[t] != 0 ? 1.0 : 0.0;
            Lanes added{};
            for (Index j = 1; j < features.rows(); ++j) {
                each_lane(
                    [&, size = features(j, t)](Index l) { added[l] += variances[j][l] * size; });
            }
            Lanes precision{};
            Lanes gain{};
            each_lane([&](Index l) {
                const double total = error_var[l] + added[l];
                precision[l] = seen / total;
                gain[l] = coef[l] * error_var[l] * precision[l];
                const auto bits =
                    std::bit_cast<std::uint64_t>(product[l] * (seen * total + (1 - seen)));
                twos[l] += bits >> 52U;
                product[l] = std::bit_cast<double>((bits & kMantissa) | kOne);
                const double kept = added[l] * precision[l] + (1 - seen);
                error_var[l] = noise_var[l] + coef[l] * coef[l] * error_var[l] * kept;
            });
            Lanes* entry = sums.gram.data();
            for (Index i = 0; i < n_series; ++i) {
                Lanes weighted{};
                each_lane([&, value = series(i, t)](Index l) {
                    innovations[i][l] = value - means[i][l];
                    means[i][l] = coef[l] * means[i][l] + gain[l] * innovations[i][l];
                    weighted[l] = precision[l] * innovations[i][l];
                });
                for (Index j = 0; j <= i; ++j, ++entry) {
                    each_lane([&](Index l) { (*entry)[l] += weighted[l] * innovations[j][l]; });
                }
            }
        }
        for (Index l = 0; l < kLanes; ++l) {
            const Index power = static_cast<Index>(twos[l]) - 1023 * series.cols();
            sums.log_variances[l] =
                std::log(product[l]) + static_cast<double>(power) * std::numbers::ln2;
        }
    });
    return sums;
}

}  // namespace skrca::rca
