#include "native/search/binding.hpp"
#include "switching/kernels/floors.hpp"
#include "switching/kernels/moving_average.hpp"
#include "switching/kernels/search.hpp"

using skrca::switching::Model, skrca::switching::RowsView;
SKRCA_TUPLE(RowsView, &RowsView::target, &RowsView::regressors, &RowsView::residuals,
            &RowsView::weights, &RowsView::inputs);
SKRCA_TUPLE(Model, &Model::terms, &Model::signs, &Model::slots, &Model::histories, &Model::unit_sum,
            &Model::n_lags, &Model::n_coef, &Model::n_shapes, &Model::n_inputs, &Model::has_center,
            &Model::shared_variance, &Model::is_markov, &Model::fixed, &Model::floor_var,
            &Model::least_center, &Model::greatest_center, &Model::initial);

namespace skrca::switching {
namespace {

void make_likelihood(SwitchingLikelihood* self, const RowsView& view, Model model) {
    const auto rows = std::make_shared<const Rows>(view, Indices{0}, std::ssize(view.target));
    new (self) SwitchingLikelihood(rows, std::move(model));
}

Vector occupancy(SwitchingLikelihood& likelihood, Values params) {
    require(std::ssize(params) == likelihood.n_params(), "There is a wrong number of parameters.");
    return likelihood.occupancy(params);
}

// Each row of `offsets` is the one factor of the fixed parameter at that place in `positions`.
Run best_run(const SwitchingLikelihood& likelihood, const Coordinates& coordinates,
             const Indices& positions, MatrixView<> offsets, Index n_starts, Stopping stopping,
             std::uint64_t seed, MatrixView<> given) {
    require(std::ssize(positions) == offsets.rows(), "Each offset must have a position.");
    std::vector<FixedOffset> listed;
    listed.reserve(positions.size());
    for (Index row = 0; row < offsets.rows(); ++row) {
        listed.push_back({positions[row], Matrix<>(offsets.block(row, 1))});
    }
    Model model = likelihood.model();
    model.holds_scales = true;
    EmObjective objective(likelihood.rows(), std::move(model), coordinates, std::move(listed),
                          likelihood.prior);
    return search(objective, n_starts, stopping, seed, given);
}

}  // namespace

void bind(nb::module_& module) {
    using nb::arg;
    module.def("switching_usual_size", &usual_size, arg("values"), arg("negligible"), WithoutGil());
    module.def("switching_floor_sd", &floor_sd, arg("series"), arg("resolution"), arg("noise_sd"),
               arg("rounding"), WithoutGil());
    module.attr("SWITCHING_NARROW") = kNarrow;
    module.attr("SWITCHING_MAX_LOGIT") = kMaxLogit;
    nb::class_<MovingAverageLikelihood, Likelihood>(module, "MovingAverageLikelihood")
        .def(nb::init<Matrix<>, Model, Index, bool>(), arg("rows"), arg("model"), arg("order"),
             arg("switches"));
    nb::class_<SwitchingLikelihood, Likelihood>(module, "SwitchingLikelihood")
        .def("__init__", &make_likelihood, arg("rows"), arg("model"), WithoutGil())
        .def("occupancy", &occupancy, arg("params"), WithoutGil(),
             "The expected number of rows in each regime.")
        .def("search", &best_run, arg("coordinates"), arg("positions"), arg("offsets"),
             arg("n_starts"), arg("stopping"), arg("seed"), arg("given"), WithoutGil());
}

}  // namespace skrca::switching
