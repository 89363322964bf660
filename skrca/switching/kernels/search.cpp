#include "switching/kernels/search.hpp"

#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>

#include "switching/kernels/starts.hpp"

namespace skrca::switching {
namespace {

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

// Some of a long series' rows, on which the first steps are taken.
struct Excerpt {
    std::unique_ptr<EmObjective> part;
    Vector reached;              // the log-likelihoods at which earlier starts stopped
    double leader = -kInfinity;  // the best of their scores

    // Where some starts lead, less those that are hopeless or repeat an earlier one.
    std::vector<Run> advance(std::vector<Vector> starts, Index max_iter) {
        std::vector<Run> runs;
        for (Vector& start : starts) {
            Run run = started(*part, std::move(start), max_iter);
            bfgs(*part, run, {std::min<Index>(30, max_iter), 1e-2, nullptr, leader});
            if (std::ranges::none_of(
                    reached, [&](double value) { return std::abs(value - run.value) < 2e-2; })) {
                reached.push_back(run.value);
                leader = std::max(leader, run.value - part->penalty(run.point));
                runs.push_back(std::move(run));
            }
        }
        const double least = leader - kHopeless * static_cast<double>(part->rows().n_obs);
        std::erase_if(runs, [=](const Run& run) { return run.converged && run.value < least; });
        return runs;
    }

    // A run on all the rows, from where one on the excerpt stopped.
    Run resume(EmObjective& whole, const Run& early, Index max_iter) const {
        Run run = started(whole, early.point, max_iter);
        if (early.converged && run.is_valid()) {  // the curvature grows with the rows
            const double share =
                static_cast<double>(part->rows().n_obs) / static_cast<double>(whole.rows().n_obs);
            std::ranges::transform(early.inverse_curvature.flat(),
                                   run.inverse_curvature.flat().begin(),
                                   [=](double entry) { return share * entry; });
        }
        return run;
    }
};

// Runs are ranked and finished on all the rows.
void run_rounds(EmObjective& objective, std::optional<Excerpt>& excerpt, std::vector<Vector> starts,
                Stopping stopping, std::vector<Run>& optima) {
    objective.em_steps = excerpt ? 1 : kEmSteps;
    std::vector<Run> runs;
    if (excerpt) {
        for (const Run& early : excerpt->advance(std::move(starts), stopping.max_iter)) {
            runs.push_back(excerpt->resume(objective, early, stopping.max_iter));
        }
    } else {
        for (Vector& start : starts) {
            runs.push_back(started(objective, std::move(start), stopping.max_iter));
        }
    }
    add_optima(objective, std::move(runs), stopping,
               excerpt ? std::span<const Round>(kRoundsAfterExcerpt) : kRounds, optima);
    if (excerpt && optima.empty()) {  // its leader has collapsed, so later starts ignore it
        excerpt->reached.clear();
        excerpt->leader = -kInfinity;
    }
}

// The distinct optima that the starts reach, best first.
std::vector<Run> find_optima(EmObjective& objective, Index n_starts, Stopping stopping,
                             std::uint64_t seed) {
    std::optional<Excerpt> excerpt;
    if (const Index n_obs = objective.rows().n_obs; n_starts > 1 && n_obs >= 3 * kExcerpt) {
        excerpt = Excerpt{objective.excerpt(std::max(kExcerpt, n_obs / 8)), {}};
    }
    Starts starts(excerpt ? *excerpt->part : objective, seed);
    std::vector<Run> optima;
    const auto draw = [&](Index count, const auto& make) {
        std::vector<Vector> points(count);
        std::ranges::generate(points, make);
        run_rounds(objective, excerpt, std::move(points), stopping, optima);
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
    if (objective.model().n_regimes() > 2) {
        draw(n_varied / 10, [&] { return starts.nested(optima); });
    }
    return optima;
}

Run run_alone(EmObjective& objective, Vector start, Stopping stopping) {
    objective.em_steps = kEmSteps;
    return best_of(objective, {std::move(start)}, stopping);
}

// Turns squared scales into variances with a power of 1, and back with a power of -1.
Vector rescaled(const Model& model, Vector params, double power) {
    for (Index at = model.n_coef; at < model.first_shape(); ++at) {
        params[at] *= std::pow(model.variance_ratio(params, at), power);
    }
    return params;
}

}  // namespace

Run search(EmObjective& objective, Index n_starts, Stopping stopping, std::uint64_t seed,
           MatrixView<> given) {
    const Model& model = objective.model();
    require(0 <= n_starts && n_starts <= 1'000'000 && (n_starts < 2 || model.n_regimes() > 1) &&
                given.cols() == model.n_params(),
            "The starts do not suit the model.");
    checked_size(n_starts, objective.size() * objective.size());
    Run best = finish_first(objective, find_optima(objective, n_starts, stopping, seed), stopping);
    for (Index row = 0; row < given.rows(); ++row) {
        const Vector params = rescaled(model, {given[row].begin(), given[row].end()}, -1);
        if (Run run = run_alone(objective, objective.to_point(params, 1e-12), stopping);
            beats(run, best)) {
            best = std::move(run);
        }
    }
    if (best.is_valid()) {
        best.point = rescaled(model, objective.to_params(best.point), 1);
    }
    return best;
}

}  // namespace skrca::switching
