// The one driver of every likelihood fit: restarts, stopping and the choice of the winner.
#pragma once

#include "native/search/coordinates.hpp"
#include "native/search/prior.hpp"

namespace skrca {

struct Run;

struct Stopping {
    Index max_iter = 0;  // of a run, in all
    double tol = 0.0;    // a run has converged when its gains fall below this
    // An optimum that is known already, if any. A run that comes close to it from below is left.
    const Run* known = nullptr;
    // The best value so far. A run below it also stops when its gains are under 1% of the gap.
    double leader = -kInfinity;
};

// The search from one start.
struct Run {
    Vector point;
    double value = -kInfinity;
    // What runs are ranked by: the value less the objective's penalty.
    double score = -kInfinity;
    bool converged = false;
    Index n_iter = 0;
    // The estimate of the inverse of minus the Hessian, from which BFGS goes on.
    Matrix<> inverse_curvature;

    // Whether the run can win.
    bool is_valid() const { return score > -kInfinity; }
};

// A function to maximise. It holds its own workspace, so one thread uses it at a time.
class Objective {
   public:
    Objective() = default;
    Objective(const Objective&) = default;
    Objective(Objective&&) = default;
    Objective& operator=(const Objective&) = default;
    Objective& operator=(Objective&&) = default;
    virtual ~Objective() = default;

    virtual Index size() const = 0;
    // Returns the value and fills the gradient. NaN or minus infinity marks an infeasible point.
    // A long evaluation must call `poll_interrupt`.
    virtual double evaluate(Values point, Output gradient) = 0;

    // Prepares a run that has only its point, and sets its value. An override may move the point,
    // as EM does. By default, the curvature comes from differences of the gradient.
    virtual void begin(Run& run, Index max_iter);
    // Takes a run further. By default, by BFGS.
    virtual void advance(Run& run, Stopping stopping);
    // What a run loses for ending at a degenerate point. Infinity disqualifies it.
    virtual double penalty(Values /*point*/) { return 0.0; }
};

// A log-likelihood of a model's parameters in working units. It holds its own workspace, so one
// thread uses it at a time.
class Likelihood {
   public:
    Likelihood() = default;
    Likelihood(const Likelihood&) = default;
    Likelihood(Likelihood&&) = default;
    Likelihood& operator=(const Likelihood&) = default;
    Likelihood& operator=(Likelihood&&) = default;
    virtual ~Likelihood() = default;

    virtual Index n_params() const = 0;
    // Returns the log-likelihood, and fills its derivatives by the parameters. NaN or minus
    // infinity marks parameters that are not admissible. A long pass must call `poll_interrupt`.
    virtual double loglik(Values params, Output gradient) = 0;
    // The log-likelihood alone.
    virtual double value(Values params);
    // What a search loses for ending at a degenerate fit. Infinity disqualifies it.
    virtual double penalty(Values /*params*/) { return 0.0; }

    // None of the above includes it. It is flat unless it is set.
    Prior prior;
};

// A parameter that is fixed in the user's units, and so moves with others in working units. It is
// its fixed value less a product of factors. Each row is a factor's constant and then its slopes.
struct FixedOffset {
    Index position = 0;
    Matrix<> factors;  // (n_factors, 1 + n_params)
};

// A likelihood times its prior, as a function of coordinates. A subclass may bring its own way to
// `advance`.
class CoordinateObjective : public Objective {
   public:
    // The likelihood must outlive the objective.
    CoordinateObjective(Likelihood& likelihood, Coordinates coordinates,
                        std::vector<FixedOffset> offsets = {});

    const Coordinates& coordinates() const { return coordinates_; }
    Index size() const override { return coordinates_.size(); }
    // Returns whether the point is feasible.
    bool to_params(Values point, Output params) const;
    double value(Values point);
    double evaluate(Values point, Output gradient) override;
    double penalty(Values point) override;

   private:
    Likelihood* likelihood_;
    Coordinates coordinates_;
    std::vector<FixedOffset> offsets_;
    Vector params_;
    Vector by_params_;
};

// BFGS with a weak Wolfe line search, from the run's point and curvature. The value never falls.
void bfgs(Objective& objective, Run& run, Stopping stopping);

// A preliminary round: the best `share` of all the starts go on until `stopping`.
struct Round {
    double share = 1.0;
    Stopping stopping;
};

// Whether `run` is better than `other`. Scores that differ only by rounding are a tie, which
// `run` wins only if it alone has converged.
bool beats(const Run& run, const Run& other);

// The best run from some starts, each taken to convergence. It is not valid if none was.
Run best_of(Objective& objective, std::vector<Vector> starts, Stopping stopping);

// A run that has begun at a point.
Run started(Objective& objective, Vector point, Index max_iter);

// Takes some runs through the rounds, and adds the new optima that they reach to `optima`, which
// is kept in order of score. A run that is disqualified on the way, or that repeats an optimum,
// gives its place to the next.
void add_optima(Objective& objective, std::vector<Run> runs, Stopping stopping,
                std::span<const Round> rounds, std::vector<Run>& optima);

// The first of some runs that is still valid when taken to convergence; if none is, an invalid run.
Run finish_first(Objective& objective, std::vector<Run> runs, Stopping stopping);

}  // namespace skrca
