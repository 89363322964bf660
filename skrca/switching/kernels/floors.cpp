#include "switching/kernels/floors.hpp"

#include <algorithm>
#include <cmath>

#include "native/vectors.hpp"

namespace skrca::switching {
namespace {

Vector changes_of(Values series) {
    Vector changes(std::max<Index>(std::ssize(series) - 1, 0));
    for (Index t = 0; t < std::ssize(changes); ++t) {
        changes[t] = series[t + 1] - series[t];
    }
    return changes;
}

// The changes above some size between a series' distinct values.
Vector gaps_between(Values series, double negligible) {
    Vector values = thin(series);
    std::ranges::sort(values);
    Vector gaps = changes_of(values);
    std::erase_if(gaps, [=](double gap) { return !(gap > negligible); });
    return gaps;
}

// Whether nine in ten are.
bool are_multiples(Values gaps, double step) {
    Index n_off_grid = 0;
    return std::ranges::none_of(gaps, [&](double gap) {
        const double multiple = gap / step;
        n_off_grid += Index{!(multiple > 0.5 && std::abs(multiple - std::rint(multiple)) < 0.01)};
        return 10 * n_off_grid > std::ssize(gaps);
    });
}

// The step of the grid that a series is recorded on, or 0 if there is none. Rounding error and a
// few values off the grid are tolerated. A series that hardly ever moves shows no grid.
double find_grid(Values series, double negligible) {
    const Vector changes = changes_of(series);
    const double noise = std::max(negligible, 1e-4 * usual_size(changes, negligible));
    Vector gaps = gaps_between(series, noise);
    const auto moves = [=](double change) { return std::abs(change) > noise; };
    if (gaps.empty() || std::ranges::count_if(changes, moves) < 5) {
        return 0.0;
    }
    double largest = 0.0;
    for (const double gap : {select_rank(gaps, std::ssize(gaps) / 2), std::ranges::min(gaps)}) {
        for (int parts = 1; parts <= 5; ++parts) {
            const double step = gap * (1.0 / parts);
            if (step > largest && are_multiples(gaps, step)) {
                largest = step;
            }
        }
    }
    return largest;
}

}  // namespace

Vector thin(Values values) {
    const std::size_t stride = (values.size() / 2'000) | 1U;
    Vector kept;
    kept.reserve(values.size() / stride + 1);
    for (std::size_t i = 0; i < values.size(); i += stride) {
        if (const double value = values[i]; !std::isnan(value)) {
            kept.push_back(value);
        }
    }
    return kept;
}

double usual_size(Values values, double negligible) {
    Vector sizes = thin(values);
    std::ranges::transform(sizes, sizes.begin(), [](double value) { return std::abs(value); });
    std::erase_if(sizes, [=](double size) { return !(size > negligible); });
    if (sizes.empty()) {
        return 0.0;
    }
    return select_rank(sizes, std::ssize(sizes) / 2);
}

double floor_sd(Values series, double resolution, double noise_sd, double rounding) {
    const double root_2pi = std::exp(0.5 * kLog2Pi);
    if (resolution > 0) {
        return std::max(resolution / root_2pi, rounding);
    }
    const auto is_tie = [=](double change) { return std::abs(change) <= 10 * rounding; };
    const bool tied = std::ranges::count_if(changes_of(series), is_tie) >= 3;
    return std::max(
        {find_grid(series, 10 * rounding) / root_2pi, noise_sd * (tied ? 1e-2 : 1e-3), rounding});
}

}  // namespace skrca::switching
