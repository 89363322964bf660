#include <cmath>

#include "native/search/binding.hpp"

namespace skrca::search {
namespace {

struct Evaluation {
    double value = 0.0;
    Vector gradient;
};

// A block as Python passes it, with its transform as a number.
struct BlockArguments {
    Index transform = 0;
    Indices positions;
    double lower = 0.0;
    double upper = 0.0;
    bool only_checked = false;
};

}  // namespace
}  // namespace skrca::search

using skrca::search::BlockArguments, skrca::search::Evaluation;
SKRCA_TUPLE(Evaluation, &Evaluation::value, &Evaluation::gradient);
SKRCA_TUPLE(skrca::FixedOffset, &skrca::FixedOffset::position, &skrca::FixedOffset::factors);
using skrca::Dynamics;
SKRCA_TUPLE(Dynamics, &Dynamics::n_regimes, &Dynamics::n_states, &Dynamics::order,
            &Dynamics::constants, &Dynamics::terms, &Dynamics::slopes, &Dynamics::weight);
SKRCA_TUPLE(BlockArguments, &BlockArguments::transform, &BlockArguments::positions,
            &BlockArguments::lower, &BlockArguments::upper, &BlockArguments::only_checked);

namespace skrca::search {
namespace {

// A Python function of the parameters. If it gives an empty gradient, central differences stand in.
class PythonLikelihood final : public Likelihood {
   public:
    PythonLikelihood(Index n_params, nb::callable function)
        : n_params_(checked_size(n_params)), function_(std::move(function)) {}

    Index n_params() const override { return n_params_; }

    double value(Values params) override { return call(params).value; }

    double loglik(Values params, Output gradient) override {
        const auto [centre, given] = call(params);
        if (!given.empty()) {
            require(given.size() == gradient.size(), "The gradient has the wrong size.");
            std::ranges::copy(given, gradient.begin());
            return centre;
        }
        Vector moved(params.begin(), params.end());
        for (Index i = 0; i < n_params_ && std::isfinite(centre); ++i) {
            const double step = 1e-5 * std::max(std::abs(params[i]), 1e-2);
            moved[i] = params[i] + step;
            const double rise = (value(moved) - centre) / step;
            moved[i] = params[i] - step;
            const double fall = (centre - value(moved)) / step;
            moved[i] = params[i];
            // On a bound, only the step inwards has a value.
            gradient[i] = std::isfinite(rise) ? rise : fall;
            if (std::isfinite(rise) && std::isfinite(fall)) {
                gradient[i] = 0.5 * (rise + fall);
            }
        }
        return centre;
    }

   private:
    Evaluation call(Values params) {
        return with_gil(
            [&] { return nb::cast<Evaluation>(function_(Vector(params.begin(), params.end()))); });
    }

    Index n_params_;
    nb::callable function_;
};

void make_objective(CoordinateObjective* self, Likelihood& likelihood,
                    const Coordinates& coordinates, const nb::typed<nb::list, FixedOffset>& items) {
    std::vector<FixedOffset> offsets;
    for (const nb::handle item : items) {
        require(nb::try_cast(item, offsets.emplace_back()),
                "An offset must be (position, factors).");
    }
    new (self) CoordinateObjective(likelihood, coordinates, std::move(offsets));
}

void make_coordinates(Coordinates* self, Vector fixed,
                      const nb::typed<nb::list, BlockArguments>& items) {
    std::vector<Block> blocks;
    for (const nb::handle item : items) {
        BlockArguments block;
        require(nb::try_cast(item, block) && 0 <= block.transform &&
                    block.transform <= static_cast<Index>(Transform::kReciprocals),
                "A block must be (transform, positions, lower, upper, only_checked).");
        blocks.push_back({static_cast<Transform>(block.transform), std::move(block.positions),
                          block.lower, block.upper, block.only_checked});
    }
    new (self) Coordinates(std::move(fixed), std::move(blocks));
}

void require_size(Values values, Index size) {
    require(std::ssize(values) == size, "A point or a vector of parameters has the wrong size.");
}

Vector to_params(const Coordinates& coordinates, Values point) {
    require_size(point, coordinates.size());
    Vector params(coordinates.n_params());
    return coordinates.to_params(point, params) ? params : Vector(params.size(), kNaN);
}

Vector to_point(const Coordinates& coordinates, Values params, double margin) {
    require_size(params, coordinates.n_params());
    return coordinates.to_point(params, margin);
}

Vector pull_back(const Coordinates& coordinates, Values point, Values by_params) {
    require_size(point, coordinates.size());
    require_size(by_params, coordinates.n_params());
    Vector by_point(point.size());
    coordinates.pull_back(point, by_params, by_point);
    return by_point;
}

Evaluation evaluate(Objective& objective, Values point) {
    require_size(point, objective.size());
    Evaluation result{.gradient = Vector(point.size())};
    result.value = objective.evaluate(point, result.gradient);
    return result;
}

Vector params_at(const CoordinateObjective& objective, Values point) {
    require_size(point, objective.size());
    Vector params(objective.coordinates().n_params());
    return objective.to_params(point, params) ? params : Vector(params.size(), kNaN);
}

double value_at(CoordinateObjective& objective, Values point) {
    require_size(point, objective.size());
    return objective.value(point);
}

template <class Function>
Vector each_row(MatrixView<> rows, Index size, const Function& function) {
    require(rows.cols() == size, "The points or the vectors of parameters have the wrong size.");
    Vector results(checked_size(rows.rows()));
    for (Index row = 0; row < rows.rows(); ++row) {
        results[row] = function(rows[row]);
    }
    return results;
}

Vector values_at(CoordinateObjective& objective, MatrixView<> points) {
    return each_row(points, objective.size(), [&](Values point) { return objective.value(point); });
}

void set_prior(Likelihood& likelihood, Dynamics dynamics, Matrix<> limits) {
    likelihood.prior = Prior(likelihood.n_params(), std::move(dynamics), std::move(limits));
}

double prior_penalty(Likelihood& likelihood, Values params) {
    require_size(params, likelihood.n_params());
    return likelihood.prior.penalty(params);
}

Vector log_growths(Dynamics dynamics, MatrixView<> rows) {
    Prior prior(rows.cols(), std::move(dynamics), {});
    return each_row(rows, rows.cols(), [&](Values params) { return prior.log_growth(params); });
}

Evaluation loglik(Likelihood& likelihood, Values params) {
    require_size(params, likelihood.n_params());
    Evaluation result{.gradient = Vector(params.size())};
    result.value = likelihood.loglik(params, result.gradient);
    return result;
}

Run maximise(Objective& objective, MatrixView<> starts, Stopping stopping) {
    require(starts.rows() <= 1'000'000, "There are too many starts.");
    std::vector<Vector> points;
    points.reserve(starts.rows());
    for (Index row = 0; row < starts.rows(); ++row) {
        points.emplace_back(starts[row].begin(), starts[row].end());
    }
    return best_of(objective, std::move(points), stopping);
}

}  // namespace

void bind(nb::module_& module) {
    using nb::arg;
    nb::class_<Coordinates>(module, "Coordinates")
        .def("__init__", &make_coordinates, arg("fixed"), arg("blocks"))
        .def_prop_ro("size", &Coordinates::size)
        .def("to_params", &to_params, arg("point"), "NaN at an infeasible point.")
        .def("to_point", &to_point, arg("params"), arg("margin") = 0.0)
        .def("pull_back", &pull_back, arg("point"), arg("by_params"));
    nb::class_<Objective>(module, "Objective")
        .def_prop_ro("size", &Objective::size)
        .def("evaluate", &evaluate, arg("point"), WithoutGil(), "The value and the gradient.")
        .def("maximise", &maximise, arg("starts"), arg("stopping"), WithoutGil());
    nb::class_<Likelihood>(module, "Likelihood")
        .def("loglik", &loglik, arg("params"), WithoutGil(),
             "The log-likelihood, and its derivatives by the parameters.")
        .def("set_prior", &set_prior, arg("dynamics"), arg("limits"))
        .def("prior_penalty", &prior_penalty, arg("params"), WithoutGil());
    module.def("log_growths", &log_growths, arg("dynamics"), arg("params"), WithoutGil(),
               "For each row of parameters: see prior.hpp.");
    module.attr("TOLERATED_GROWTH") = kTolerated;
    nb::class_<PythonLikelihood, Likelihood>(module, "PythonLikelihood")
        .def(nb::init<Index, nb::typed<nb::callable, Evaluation(Values)>>(), arg("n_params"),
             arg("function"));
    nb::class_<CoordinateObjective, Objective>(module, "CoordinateObjective")
        .def("__init__", &make_objective, arg("likelihood"), arg("coordinates"), arg("offsets"),
             nb::keep_alive<1, 2>())
        .def("params", &params_at, arg("point"), "NaN at an infeasible point.")
        .def("value", &value_at, arg("point"), WithoutGil())
        .def("values", &values_at, arg("points"), WithoutGil());
    module.def("beats", &beats, arg("run"), arg("other"),
               "Whether a run is better than another by more than rounding error.");
}

}  // namespace skrca::search
