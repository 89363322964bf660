#include "rca/kernels/gibbs.hpp"

#include <algorithm>

#include "native/interrupt.hpp"
#include "rca/kernels/lanes.hpp"

namespace skrca::rca {
namespace {

// The length of a slice's first bracket, in posterior standard deviations.
constexpr double kBracket = 7.0;
// Now and then the bracket is this many times longer, so as to reach another mode.
constexpr double kLongBracket = 6.0;
constexpr double kLongChance = 0.1;
// The jumps' degrees of freedom, and that times their squared scale: a little wider than the
// posterior.
constexpr double kDof = 6.0;
constexpr double kScaledDof = 5.5;

}  // namespace

Gibbs::Gibbs(PosteriorTerms terms, MatrixView<> points, Values params, const Indices& seeds)
    : posterior_(std::move(terms)),
      trial_params_(params.begin(), params.end()),
      scratch_(posterior_.size()) {
    require(points.has_shape(std::ssize(seeds), posterior_.size()) &&
                std::ssize(params) == posterior_.n_coef() + posterior_.size(),
            "The chains' starts do not suit the posterior.");
    checked_size(points.rows(), std::ssize(params));
    for (Index row = 0; row < points.rows(); ++row) {
        trial_.point.assign(points[row].begin(), points[row].end());
        posterior_.evaluate(trial_);
        chains_.push_back({trial_.point, trial_params_,
                           Random(static_cast<std::uint64_t>(seeds[row])), trial_.log_density});
    }
}

// The log density of a jump's proposal, up to a constant.
double Gibbs::log_proposal(const Moves& moves, Values point) {
    double distance = 0.0;
    for (Index i = 0; i < posterior_.size(); ++i) {
        double rest = point[i] - moves.centre[i];
        for (Index j = 0; j < i; ++j) {
            rest -= moves.root(i, j) * scratch_[j];
        }
        scratch_[i] = rest / moves.root(i, i);
        distance += scratch_[i] * scratch_[i];
    }
    return -0.5 * (kDof + static_cast<double>(point.size())) * std::log(kScaledDof + distance);
}

// The move and the draw are reversible, so refusing them for their roots only confines the chain.
bool Gibbs::accept(Chain& chain, const Trial& trial) {
    posterior_.draw_params(trial, chain.random, trial_params_);
    if (!posterior_.is_ordered(trial_params_)) {
        return false;
    }
    chain.point = trial.point;
    std::swap(chain.params, trial_params_);
    chain.log_density = trial.log_density;
    return true;
}

void Gibbs::propose(Random& random, const Moves& moves, Index count) {
    proposals_.resize(count);
    for (Trial& proposal : proposals_) {
        double product = 1.0;  // of one uniform number for every two degrees of freedom
        for (int degrees = 0; degrees < kDof; degrees += 2) {
            product *= 1 - random.uniform();
        }
        const double scale = std::sqrt(kScaledDof / (-2 * std::log(product)));
        proposal.point = moves.centre;
        for (Index j = 0; j < posterior_.size(); ++j) {
            const double length = scale * random.normal();
            for (Index i = j; i < posterior_.size(); ++i) {
                proposal.point[i] += length * moves.root(i, j);
            }
        }
    }
    posterior_.evaluate(proposals_);
}

bool Gibbs::jump(Chain& chain, const Moves& moves, const Trial& proposal) {
    const double level = chain.log_density - chain.random.exponential() +
                         log_proposal(moves, proposal.point) - log_proposal(moves, chain.point);
    return proposal.log_density > level && accept(chain, proposal);
}

bool Gibbs::slice(Chain& chain, const Moves& moves, Index column) {
    const double level = chain.log_density - chain.random.exponential();
    const double width = kBracket * (chain.random.uniform() < kLongChance ? kLongBracket : 1.0);
    double low = -width * chain.random.uniform();
    double high = low + width;
    while (high - low > 1e-12) {
        const double length = low + (high - low) * chain.random.uniform();
        for (Index i = 0; i < posterior_.size(); ++i) {
            trial_.point[i] = chain.point[i] + length * moves.root(i, column);
        }
        posterior_.evaluate(trial_);
        if (trial_.log_density > level) {
            return accept(chain, trial_);
        }
        (length < 0 ? low : high) = length;
    }
    return false;
}

Index Gibbs::run(Chain& chain, const Moves& moves, MatrixView<double> states) {
    const Index size = posterior_.size();
    const Index n_sweeps = states.rows();
    Index n_accepted = 0;
    for (Index sweep = 0; sweep < n_sweeps; ++sweep) {
        for (Index move = 0; move < moves.n_jumps; ++move) {
            const Index turn = sweep * moves.n_jumps + move;
            if (turn % kLanes == 0) {
                propose(chain.random, moves, std::min(kLanes, n_sweeps * moves.n_jumps - turn));
            }
            n_accepted += Index{jump(chain, moves, proposals_[turn % kLanes])};
        }
        for (Index column = 0; column < size; ++column) {
            if (chain.random.uniform() < moves.slice_chance) {
                slice(chain, moves, column);
            }
        }
        std::ranges::copy(chain.point, std::ranges::copy(chain.params, states[sweep].begin()).out);
        poll_interrupt(10 * size);
    }
    return n_accepted;
}

Sweeps Gibbs::advance(const Moves& moves, Index n_sweeps) {
    const Index size = posterior_.size();
    require(std::ssize(moves.centre) == size && moves.root.has_shape(size, size) &&
                0 <= moves.n_jumps && moves.n_jumps <= 100,
            "The moves do not suit the posterior.");
    const Index n_chains = std::ssize(chains_);
    Sweeps sweeps{Matrix<>(checked_size(n_chains, n_sweeps), std::ssize(trial_params_) + size)};
    for (Index chain = 0; chain < n_chains; ++chain) {
        const auto states = sweeps.states.view().block(chain * n_sweeps, n_sweeps);
        sweeps.n_accepted += run(chains_[chain], moves, states);
    }
    return sweeps;
}

}  // namespace skrca::rca
