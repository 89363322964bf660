// The conversion of a sample, for every binding that takes one.
#pragma once

#include "native/binding.hpp"
#include "rca/kernels/sample.hpp"

SKRCA_TUPLE(skrca::rca::Sample, &skrca::rca::Sample::target, &skrca::rca::Sample::regressors,
            &skrca::rca::Sample::features, &skrca::rca::Sample::complete,
            &skrca::rca::Sample::weights, &skrca::rca::Sample::floor_var,
            &skrca::rca::Sample::has_covariances, &skrca::rca::Sample::is_joint);
