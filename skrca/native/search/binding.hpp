// The conversions that a family's bindings need to expose a likelihood and its runs.
#pragma once

#include "native/binding.hpp"
#include "native/search/batch.hpp"
#include "native/search/optimiser.hpp"

SKRCA_TUPLE(skrca::Stopping, &skrca::Stopping::max_iter, &skrca::Stopping::tol);
// As `Optimum` in objective.py.
SKRCA_TUPLE(skrca::Run, &skrca::Run::point, &skrca::Run::value, &skrca::Run::score,
            &skrca::Run::converged, &skrca::Run::n_iter);
SKRCA_TUPLE(skrca::Batch, &skrca::Batch::levels, &skrca::Batch::differenced, &skrca::Batch::bounds,
            &skrca::Batch::first_row);
SKRCA_TUPLE(skrca::BatchFits, &skrca::BatchFits::params, &skrca::BatchFits::loglik,
            &skrca::BatchFits::n_obs, &skrca::BatchFits::n_iter, &skrca::BatchFits::shifts);
