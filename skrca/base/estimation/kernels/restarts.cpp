#include <algorithm>
#include <cmath>

#include "base/estimation/kernels/optimiser.hpp"

namespace skrca {
namespace {

// Log-likelihoods that differ by less than this are equally good.
constexpr double kTie = 1e-5;

void set_score(Objective& objective, Run& run) {
    run.score = std::isfinite(run.value) ? run.value - objective.penalty(run.point) : -kInfinity;
    if (std::isnan(run.score)) {
        run.score = -kInfinity;
    }
}

Run started(Objective& objective, Vector point, Index max_iter) {
    require(std::ssize(point) == objective.size(), "A start has the wrong number of coordinates.");
    Run run;
    run.point = std::move(point);
    objective.begin(run, max_iter);
    set_score(objective, run);
    return run;
}

// Takes the best `n_places` runs further. Returns the last that was, if it is still valid.
Run* advance_leaders(Objective& objective, std::vector<Run>& runs, double n_places,
                     Stopping stopping) {
    std::ranges::stable_sort(runs, std::ranges::greater(), &Run::score);
    Run* last = nullptr;
    for (Run& run : runs) {
        if (n_places <= 0 || !run.is_valid()) {
            break;
        }
        objective.advance(run, stopping);
        set_score(objective, run);
        last = run.is_valid() ? &run : nullptr;
        n_places -= run.is_valid() ? 1 : 0;
    }
    return last;
}

}  // namespace

bool beats(const Run& run, const Run& other) {
    const double margin = run.converged && !other.converged ? -kTie : kTie;
    return run.is_valid() && run.score > other.score + margin;
}

Run best_of(Objective& objective, std::vector<Vector> starts, Stopping stopping,
            std::span<const Round> rounds, double to_beat) {
    Run best;
    std::vector<Run> runs;
    for (Vector& start : starts) {
        Run run = started(objective, std::move(start), stopping.max_iter);
        if (!rounds.empty()) {
            runs.push_back(std::move(run));
        } else if (std::isfinite(run.value)) {
            objective.advance(run, stopping);
            set_score(objective, run);
            if (beats(run, best)) {
                best = std::move(run);
            }
        }
    }
    for (const Round& round : rounds) {
        const Stopping own{std::min(round.stopping.max_iter, stopping.max_iter),
                           std::max(round.stopping.tol, stopping.tol)};
        advance_leaders(objective, runs, round.share * static_cast<double>(runs.size()), own);
    }
    std::erase_if(runs, [=](const Run& run) { return !(run.score > to_beat); });
    Run* winner = advance_leaders(objective, runs, 1, stopping);
    return std::move(winner != nullptr ? *winner : best);
}

}  // namespace skrca
