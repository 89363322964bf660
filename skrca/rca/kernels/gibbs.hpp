// The collapsed Gibbs sampler.
//
// Drawing each step's random coefficient, as plain Gibbs does, all but stops the chain when their
// variance is small. Here they are integrated out by the Kalman filter, and the mean's coefficients
// by Gaussian algebra. The variances and the errors' partial autocorrelations move by Metropolis
// jumps to draws from a Student t fit of the posterior, which are cheap where that fits well, and
// by slice steps (Neal, 2003), which work anywhere. An exact draw of the coefficients follows each.
#pragma once

#include "rca/kernels/posterior.hpp"

namespace skrca::rca {

// What one sweep does.
struct Moves {
    // The posterior's mean and its covariance's Cholesky factor, as far as they are known.
    Vector centre;
    Matrix<> root;
    Index n_jumps = 0;
    // The chance of a slice step along each column of `root`.
    double slice_chance = 1.0;
};

struct Sweeps {
    Matrix<> states;       // chain by chain, after each sweep: the parameters, then the point
    Index n_accepted = 0;  // of the jumps
};

// It holds its own workspace, so one thread uses it at a time.
class Gibbs {
   public:
    // Each chain has a row of `points` and a seed. It reports `params` until its first move.
    Gibbs(PosteriorTerms terms, MatrixView<> points, Values params, const Indices& seeds);

    // Takes every chain so many sweeps further.
    Sweeps advance(const Moves& moves, Index n_sweeps);

   private:
    struct Chain {
        Vector point;
        Vector params;
        Random random;
        double log_density = -kInfinity;
    };

    // Fills a row of `states` for each sweep, and returns the number of jumps taken.
    Index run(Chain& chain, const Moves& moves, MatrixView<double> states);
    // A jump's proposal does not depend on the chain's point, so several are evaluated at once.
    void propose(Random& random, const Moves& moves, Index count);
    // Each returns whether the chain moved.
    bool jump(Chain& chain, const Moves& moves, const Trial& proposal);
    bool slice(Chain& chain, const Moves& moves, Index column);
    bool accept(Chain& chain, const Trial& trial);
    double log_proposal(const Moves& moves, Values point);

    Posterior posterior_;
    std::vector<Chain> chains_;
    std::vector<Trial> proposals_;
    Trial trial_;
    Vector trial_params_;
    Vector scratch_;
};

}  // namespace skrca::rca
