#include "switching/kernels/search.hpp"

#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>

#include "switching/kernels/starts.hpp"

namespace skrca::switching {
namespace {

constexpr Index kEmSteps = 3;
// The cuts are mild, because the start that ends best is often far behind after ten steps.
constexpr std::array kRounds{Round{1.0, {11, 1e-2}}, Round{0.55, {22, 1e-2}},
                             Round{0.35, {40, 1e-2}}, Round{0.15, {200, 1e-4}}};
// A long series has fewer optima, and they lie further apart.
constexpr std::array kRoundsAfterExcerpt{Round{0.25, {30, 1e-2}}, Round{0.04, {200, 1e-4}}};
// The variations are drawn in batches of about this many, and each builds on the earlier ones.
constexpr Index kBatch = 40;
// The fewest rows in an excerpt.
constexpr Index kExcerpt = 2'000;
// A run that has stopped so far behind the leader on the excerpt, for each row, goes no further.
constexpr double kHopeless = 0.03;
// A variation must gain this much to count as another optimum.
constexpr double kLeastGain = 1e-3;
// A run with a runaway coefficient must gain this much.
constexpr double kRidgeGain = 0.5;

// Some of a long series' rows, on which the first steps are taken.
struct Excerpt {
    SwitchingLikelihood likelihood;
    Vector reached;              // the log-likelihoods at which earlier starts stopped
    double leader = -kInfinity;  // the best of their scores

    // Where some starts lead, less those that are hopeless or repeat an earlier one.
    std::vector<Run> advance(std::vector<Vector> starts, Index max_iter) {
        std::vector<Run> runs;
        for (Vector& start : starts) {
            Run run = started(likelihood, std::move(start), max_iter);
            bfgs(likelihood, run, {std::min<Index>(30, max_iter), 1e-2, nullptr, leader});
            if (std::ranges::none_of(
                    reached, [&](double own) { return std::abs(own - run.value) < 2e-2; })) {
                reached.push_back(run.value);
                leader = std::max(leader, run.value - likelihood.penalty(run.point));
                runs.push_back(std::move(run));
            }
        }
        const double least = leader - kHopeless * static_cast<double>(likelihood.rows().n_obs);
        std::erase_if(runs, [=](const Run& run) { return run.converged && run.value < least; });
        return runs;
    }

    // A run on all the rows, from where one on the excerpt stopped.
    Run resume(SwitchingLikelihood& whole, const Run& early, Index max_iter) const {
        Run run = started(whole, early.point, max_iter);
        if (early.converged && run.is_valid()) {  // the curvature grows with the rows
            const double share = static_cast<double>(likelihood.rows().n_obs) /
                                 static_cast<double>(whole.rows().n_obs);
            std::ranges::transform(early.inverse_curvature.flat(),
                                   run.inverse_curvature.flat().begin(),
                                   [=](double entry) { return share * entry; });
        }
        return run;
    }
};

// Runs are ranked and finished on all the rows.
void run_rounds(SwitchingLikelihood& likelihood, std::optional<Excerpt>& excerpt,
                std::vector<Vector> starts, Stopping stopping, std::vector<Run>& optima) {
    likelihood.set_em_steps(excerpt ? 1 : kEmSteps);
    std::vector<Run> runs;
    if (excerpt) {
        for (const Run& early : excerpt->advance(std::move(starts), stopping.max_iter)) {
            runs.push_back(excerpt->resume(likelihood, early, stopping.max_iter));
        }
    } else {
        for (Vector& start : starts) {
            runs.push_back(started(likelihood, std::move(start), stopping.max_iter));
        }
    }
    add_optima(likelihood, std::move(runs), stopping,
               excerpt ? std::span<const Round>(kRoundsAfterExcerpt) : kRounds, optima);
    if (excerpt && optima.empty()) {  // its leader has collapsed, so later starts ignore it
        excerpt->reached.clear();
        excerpt->leader = -kInfinity;
    }
}

// The distinct optima that the starts reach, best first.
std::vector<Run> find_optima(SwitchingLikelihood& likelihood, Index n_starts, Stopping stopping,
                             std::uint64_t seed) {
    std::optional<Excerpt> part;
    if (const Index n_obs = likelihood.rows().n_obs; n_starts > 1 && n_obs >= 3 * kExcerpt) {
        part = Excerpt{likelihood.excerpt(std::max(kExcerpt, n_obs / 8)), {}};
    }
    Starts starts(part ? part->likelihood : likelihood, seed);
    std::vector<Run> optima;
    const auto draw = [&](Index count, const auto& make) {
        std::vector<Vector> points(count);
        std::ranges::generate(points, make);
        run_rounds(likelihood, part, std::move(points), stopping, optima);
    };
    const auto best_score = [&] { return optima.empty() ? -kInfinity : optima[0].score; };

    const Index n_varied = std::max(2 * n_starts / 5, 4 * n_starts / 5 - 20);
    draw(n_starts - n_varied, [&] { return starts.fresh(); });
    const Index n_batches = std::clamp<Index>(n_varied / kBatch, 1, 10);
    bool improved = false;
    for (Index batch = 0; batch < n_batches + (improved ? 2 : 0); ++batch) {
        const double before = best_score();
        draw(n_varied / n_batches,
             [&] { return optima.empty() ? starts.fresh() : starts.variation(optima); });
        improved = best_score() > before + kLeastGain;
    }
    // Where a further regime can only be narrow, a fit that leaves it empty may rank higher.
    if (likelihood.model().n_regimes() > 2) {
        draw(n_varied / 10, [&] { return starts.nested(optima); });
    }
    return optima;
}

Run run_alone(SwitchingLikelihood& likelihood, Vector start, Stopping stopping) {
    likelihood.set_em_steps(kEmSteps);
    return best_of(likelihood, {std::move(start)}, stopping);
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
    Run best =
        finish_first(likelihood, find_optima(likelihood, n_starts, stopping, seed), stopping);
    if (!warm.empty()) {
        if (Run run = run_alone(likelihood, warm, stopping); beats(run, best)) {
            best = std::move(run);
        }
    }
    if (has_run_away(likelihood, best)) {
        Run plain = run_alone(likelihood, Starts(likelihood, seed).plain_levels(), stopping);
        if (plain.score > best.score - kRidgeGain) {
            best = std::move(plain);
        }
    }
    likelihood.set_em_steps(kEmSteps);
    if (best.is_valid()) {
        const Vector found = likelihood.to_params(best.point);
        if (const Vector plain = likelihood.without_unsupported_lags(found); plain != found) {
            const double value = likelihood.value(plain);
            best.point = likelihood.coordinates().to_point(plain, 0.0);
            best.score += value - std::exchange(best.value, value);
        }
    }
    return best;
}

}  // namespace skrca::switching
