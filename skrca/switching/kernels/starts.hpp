// Starting points, in the coordinates of the search.
#pragma once

#include "native/random.hpp"
#include "switching/kernels/em.hpp"

namespace skrca::switching {

// Each fresh start is a guess at which rows belong to which regime, fitted by one M step. So it
// suits the data and meets the constraints, whatever the model.
//
// Starts change the probabilities. So where inputs drive the chain, their parameters go on with the
// matrix at the inputs' origins, which stands for the constant logits.
class Starts {
   public:
    // The objective must outlive this.
    Starts(EmObjective& objective, std::uint64_t seed);

    // The first is the natural guess for the model, and is not random.
    Vector fresh();
    // A start near one of the best optima, from which a better one often differs in just one or two
    // regimes. The optima are in order, and there is at least one.
    Vector variation(std::span<const Run> optima);
    // A start with some regimes left empty, and at least two in use. There may be no optima.
    Vector nested(std::span<const Run> optima);

   private:
    // What may set one regime's rows apart from another's.
    enum class Feature : std::uint8_t {
        kVolatility,
        kSlope,
        kLevel,
        kShift,
        kStillness,
        kTime,
        kChance,
    };

    Vector to_params(Values point) const;
    Vector to_point(Vector params, double margin = 0.0) const;
    Vector fresh_params();
    Vector scores(Feature feature, Index window, Index turn) const;
    void label_by_rank(Values scores, Values shares, std::span<const Index> regimes);
    void label_at_random();
    Vector fit_labels(Vector params);
    void set_frequencies(Output params) const;

    // The variations, in variations.cpp.
    const Run& choose(std::span<const Run> optima);
    Vector perturbed(const Run& optimum);
    void vary(Vector& params);
    void trade(Output params, Index first, Index second) const;
    void replace(Output params, Index regime);
    void take_regime(Output params, Values other, Index regime) const;
    void hand_over(Output params, Index from, Index to) const;
    void split(Output params, Index kept, Index replaced);
    void redraw_transitions(Output params);
    // In insertion.cpp.
    Vector emptied(Vector params, const Indices& regimes) const;
    void remove(Vector& params, Index regime);
    void insert(Output params, Index regime);

    EmObjective& objective_;
    const Model& model_;
    const Rows& rows_;
    Random random_;
    Index n_drawn_ = 0;
    Indices labels_;  // each row's regime, or -1
    Vector pooled_;   // the parameters when all the regimes have all the rows
};

}  // namespace skrca::switching
