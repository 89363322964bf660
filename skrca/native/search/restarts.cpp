#include <algorithm>
#include <cmath>
#include <iterator>

#include "native/search/optimiser.hpp"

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

void advance(Objective& objective, Run& run, Stopping stopping) {
    objective.advance(run, stopping);
    set_score(objective, run);
}

// Whether a run has stopped as near to one of some optima as its tolerance can tell.
bool repeats(const Run& run, std::span<const Run> optima, double tol) {
    return run.converged && std::ranges::any_of(optima, [&](const Run& other) {
               return other.converged && std::abs(run.score - other.score) < 2 * tol;
           });
}

// Takes the best runs further until `n_places` are valid and distinct, and moves them to the front.
// Returns their number.
Index advance_leaders(Objective& objective, std::vector<Run>& runs, double n_places,
                      Stopping stopping, std::span<const Run> known) {
    std::ranges::stable_sort(runs, std::ranges::greater(), &Run::score);
    Index n_placed = 0;
    for (Run& run : runs) {
        if (static_cast<double>(n_placed) >= n_places || !run.is_valid()) {
            break;
        }
        advance(objective, run, stopping);
        if (repeats(run, known, stopping.tol) ||
            repeats(run, std::span(runs).first(n_placed), stopping.tol)) {
            run.score = -kInfinity;
        } else if (run.is_valid()) {
            std::swap(run, runs[n_placed++]);
        }
    }
    return n_placed;
}

}  // namespace

Run started(Objective& objective, Vector point, Index max_iter) {
    require(std::ssize(point) == objective.size(), "A start has the wrong number of coordinates.");
    Run run;
    run.point = std::move(point);
    objective.begin(run, max_iter);
    set_score(objective, run);
    return run;
}

bool beats(const Run& run, const Run& other) {
    const double margin = run.converged && !other.converged ? -kTie : kTie;
    return run.is_valid() && run.score > other.score + margin;
}

Run best_of(Objective& objective, std::vector<Vector> starts, Stopping stopping) {
    Run best;
    for (Vector& start : starts) {
        Run run = started(objective, std::move(start), stopping.max_iter);
        if (std::isfinite(run.value)) {
            advance(objective, run, stopping);
            if (beats(run, best)) {
                best = std::move(run);
                stopping.known = best.converged ? &best : nullptr;
            }
        }
    }
    return best;
}

void add_optima(Objective& objective, std::vector<Run> runs, Stopping stopping,
                std::span<const Round> rounds, std::vector<Run>& optima) {
    Index n_placed = 0;
    for (const Round& round : rounds) {
        const Stopping sooner{std::min(round.stopping.max_iter, stopping.max_iter),
                              std::max(round.stopping.tol, stopping.tol)};
        const double n_places = round.share * static_cast<double>(runs.size());
        n_placed = advance_leaders(objective, runs, n_places, sooner, optima);
    }
    std::move(runs.begin(), runs.begin() + n_placed, std::back_inserter(optima));
    std::ranges::stable_sort(optima, std::ranges::greater(), &Run::score);
}

Run finish_first(Objective& objective, std::vector<Run> runs, Stopping stopping) {
    for (Run& run : runs) {
        advance(objective, run, stopping);
        if (run.is_valid()) {
            return std::move(run);
        }
    }
    return {};
}

}  // namespace skrca
