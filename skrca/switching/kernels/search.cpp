#include "switching/kernels/search.hpp"

#include <algorithm>
#include <cmath>
#include <optional>

#include "switching/kernels/starts.hpp"

namespace skrca::switching {
namespace {

constexpr Index kEmSteps = 4;
// The first round is long, because the start that ends best is often far behind after ten steps.
constexpr std::array kRounds{Round{1.0, {20, 1e-2}}, Round{0.25, {30, 1e-2}},
                             Round{0.04, {200, 1e-4}}};
// The fewest rows in an excerpt.
constexpr Index kExcerpt = 2'000;
// A variation must gain this much to count as another optimum.
constexpr double kLeastGain = 1e-3;
// A lag's coefficient beyond the first has run off along a ridge, unless it gains the second.
constexpr double kRunaway = 10.0;
constexpr double kRidgeGain = 0.5;

// With an excerpt, the first round is run on that. Runs are ranked and finished on all the rows.
Run best_in_rounds(SwitchingLikelihood& likelihood, SwitchingLikelihood* excerpt,
                   std::vector<Vector> starts, Stopping stopping, double to_beat = -kInfinity) {
    std::span<const Round> rounds = kRounds;
    likelihood.set_em_steps(excerpt != nullptr ? 1 : kEmSteps);
    if (excerpt != nullptr) {
        for (Vector& start : starts) {
            Run run;
            run.point = std::move(start);
            excerpt->begin(run, stopping.max_iter);
            bfgs(*excerpt, run, {std::min(kEmSteps + 10, stopping.max_iter), 1e-2});
            start = std::move(run.point);
        }
        rounds = rounds.subspan(1);
    }
    return best_of(likelihood, std::move(starts), stopping, rounds, to_beat);
}

// In the mean form, coefficients multiply deviations from the means. On a flat series those can
// shrink to nothing, so that coefficients of any size fit equally well.
bool has_run_away(const SwitchingLikelihood& likelihood, const Run& run) {
    const Model& model = likelihood.model();
    if (model.histories.cols() == 1 || !run.is_valid()) {
        return false;
    }
    const Vector params = likelihood.to_params(run.point);
    bool found = false;
    for (Index regime = 0; regime < model.n_regimes(); ++regime) {
        for (const Index at : model.slots[regime].subspan(1, model.n_lags)) {
            found = found || (at >= 0 && std::abs(params[at]) >= kRunaway);
        }
    }
    return found;
}

}  // namespace

Run search(SwitchingLikelihood& likelihood, Index n_starts, Stopping stopping, std::uint64_t seed,
           const Vector& warm) {
    require(0 < n_starts && n_starts <= 1'000'000, "The number of starts is out of range.");
    checked_size(n_starts, likelihood.size() * likelihood.size());
    std::optional<SwitchingLikelihood> part;
    if (const Index n_obs = likelihood.rows().n_obs; n_starts > 1 && n_obs >= 3 * kExcerpt) {
        part.emplace(likelihood.excerpt(std::max(kExcerpt, n_obs / 8)));
    }
    SwitchingLikelihood* excerpt = part ? &*part : nullptr;
    Starts starts(part ? *part : likelihood, seed);

    const Index n_varied = 2 * n_starts / 5;
    std::vector<Vector> fresh(n_starts - n_varied);
    std::ranges::generate(fresh, [&] { return starts.fresh(); });
    Run best = best_in_rounds(likelihood, excerpt, std::move(fresh), stopping);
    for (int draw = 0; draw < 3 && best.is_valid(); ++draw) {
        Run varied = best_in_rounds(likelihood, excerpt, starts.variations(best.point, n_varied),
                                    stopping, best.score + kLeastGain);
        if (!beats(varied, best)) {
            break;
        }
        best = std::move(varied);
    }
    if (!warm.empty()) {
        if (Run run = best_in_rounds(likelihood, nullptr, {warm}, stopping); beats(run, best)) {
            best = std::move(run);
        }
    }
    if (has_run_away(likelihood, best)) {
        Run plain = best_in_rounds(likelihood, nullptr, {Starts(likelihood, seed).plain_levels()},
                                   stopping, best.score - kRidgeGain);
        if (plain.is_valid()) {
            best = std::move(plain);
        }
    }
    likelihood.set_em_steps(kEmSteps);
    return best;
}

}  // namespace skrca::switching
