// Components are grouped by a band of their variance, and within a band by a cell of their mean.
#include <algorithm>
#include <array>
#include <bit>
#include <cmath>

#include "native/dispatch.hpp"
#include "parts/marginals/kernels/mixtures.hpp"

namespace skrca::marginals {
namespace {

// The sums of a group's components, measured from the mean of its first.
struct Group {
    Index key = 0;
    double origin = 0.0;
    double weight = 0.0;
    double first_moment = 0.0;
    double second_moment = 0.0;
};

// A band is the exponent and two leading bits of the variance, so there are 2^14 at most.
constexpr unsigned kBandShift = 50;
constexpr Index kBands = 16'384;
constexpr double kMaxCell = 1e14;

// The bands and the cells of some consecutive components.
struct Places {
    static constexpr Index kSize = 256;
    std::array<std::uint64_t, kSize> bands{};
    std::array<double, kSize> cells{};

    void find(Values means, Values variances, double origin, double unit) {
        widely_vectorised([=, this] {
            const Index count = std::min<Index>(kSize, std::ssize(means));
#pragma omp simd
            for (Index i = 0; i < count; ++i) {
                const auto band = std::bit_cast<std::uint64_t>(variances[i] / unit) >> kBandShift;
                const double width =
                    0.5 * std::sqrt(std::bit_cast<double>(band << kBandShift) * unit);
                bands[i] = band;
                cells[i] = std::floor((means[i] - origin) / width + 0.5);
            }
        });
    }

    // A component beyond the cells is a group of its own.
    Index key(Index position) const {
        const double cell = cells[position % kSize];
        if (!(std::abs(cell) < kMaxCell)) {
            return (static_cast<Index>(2 * kMaxCell) + position) * kBands;
        }
        return static_cast<Index>(cell) * kBands + static_cast<Index>(bands[position % kSize]);
    }
};

}  // namespace

Matrix<> condense(Values weights, Values means, Values variances) {
    require(!means.empty() && weights.size() == means.size() && variances.size() == means.size(),
            "Weights, means and variances must have one length, above 0.");
    // A hash table of group numbers, counted from 1.
    std::vector<std::uint32_t> slots(std::bit_ceil(2 * means.size()));
    const std::uint64_t mask = slots.size() - 1;
    std::vector<Group> groups;
    // Bands are relative, so that the groups do not depend on the series' units.
    const double unit = variances[0] / 1.1;
    Places places;
    for (Index i = 0; i < std::ssize(means); ++i) {
        if (i % Places::kSize == 0) {
            places.find(means.subspan(i), variances.subspan(i), means[0], unit);
        }
        const Index key = places.key(i);
        std::uint64_t slot = (static_cast<std::uint64_t>(key) * 0x2545F4914F6CDD1DU >> 32U) & mask;
        while (slots[slot] != 0 && groups[slots[slot] - 1].key != key) {
            slot = (slot + 1) & mask;
        }
        if (slots[slot] == 0) {
            groups.push_back({.key = key, .origin = means[i]});
            slots[slot] = static_cast<std::uint32_t>(groups.size());
        }
        Group& group = groups[slots[slot] - 1];
        const double gap = means[i] - group.origin;
        group.weight += weights[i];
        group.first_moment += weights[i] * gap;
        group.second_moment += weights[i] * (variances[i] + gap * gap);
    }

    Matrix<> merged(3, std::ssize(groups));
    for (Index i = 0; i < merged.cols(); ++i) {
        const Group& group = groups[i];
        const double gap = group.first_moment / group.weight;
        merged(0, i) = group.weight;
        merged(1, i) = group.origin + gap;
        merged(2, i) = group.second_moment / group.weight - gap * gap;
    }
    return merged;
}

}  // namespace skrca::marginals
