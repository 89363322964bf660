// The objective of the search. Each run begins with a few steps of EM, and BFGS finishes it.
//
// Its parameters hold squared scales in place of the variances that are not fixed. Under t noise
// the likelihood is much nearer to a quadratic in those, and their floor is a plain bound.
#pragma once

#include "switching/kernels/likelihood.hpp"

namespace skrca::switching {

inline constexpr Index kEmSteps = 3;

class EmObjective final : public Objective {
   public:
    // There must be one coordinate for each parameter that is not fixed, in the same order.
    EmObjective(std::shared_ptr<const Rows> rows, Model model, Coordinates coordinates,
                std::vector<FixedOffset> offsets, Prior prior);
    EmObjective(const EmObjective&) = delete;
    EmObjective& operator=(const EmObjective&) = delete;

    SwitchingLikelihood& likelihood() { return likelihood_; }
    const Model& model() const { return likelihood_.model(); }
    const Rows& rows() const { return *likelihood_.rows(); }
    // The same objective on `Rows::excerpt`.
    std::unique_ptr<EmObjective> excerpt(Index n_rows) const;
    Vector to_params(Values point) const;
    Vector to_point(Values params, double margin = 0.0) const {
        return objective_.coordinates().to_point(params, margin);
    }

    Index size() const override { return objective_.size(); }
    double evaluate(Values point, Output gradient) override {
        return objective_.evaluate(point, gradient);
    }
    double penalty(Values point) override;
    void begin(Run& run, Index max_iter) override;
    // The M step from `params` for rows whose states are given, where -1 is no state. The centre
    // and the probabilities stay, and the shape and the slopes get their starting values.
    Vector fit_labelled(Vector params, std::span<const Index> labels);

    // The number of EM steps with which a run begins.
    Index em_steps = kEmSteps;

   private:
    void hold_fixed(Output gradient);
    void update_coef(Output params, bool moves_center);
    void update_variances(Output params);
    void update_shapes(Output params);
    void update_probabilities(Output params);
    void update_logits(Output params);
    Matrix<> metric() const;

    SwitchingLikelihood likelihood_;
    std::vector<FixedOffset> offsets_;
    CoordinateObjective objective_;
    Indices free_;         // the parameter of each coordinate
    Matrix<> moved_coef_;  // (S, m)
    // What the last M step found of the information, were the states known: the Cholesky factor of
    // the coefficients', and that on each later parameter's coordinate.
    Matrix<> coef_information_;
    Vector information_;
    double center_scale_ = 0.0;  // the derivative of the centre's coordinate by the centre
};

}  // namespace skrca::switching
