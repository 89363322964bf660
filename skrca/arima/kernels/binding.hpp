// The conversions that the bindings of any model with an ARIMA mean need.
#pragma once

#include "arima/kernels/likelihood.hpp"
#include "native/binding.hpp"

namespace arima = skrca::arima;
SKRCA_TUPLE(arima::Orders, &arima::Orders::ar, &arima::Orders::ma, &arima::Orders::seasonal_ar,
            &arima::Orders::seasonal_ma, &arima::Orders::period);
SKRCA_TUPLE(arima::Gaps, &arima::Gaps::slot, &arima::Gaps::loadings, &arima::Gaps::clear,
            &arima::Gaps::n_diffuse);
SKRCA_TUPLE(arima::DifferencedSample, &arima::DifferencedSample::columns,
            &arima::DifferencedSample::counted, &arima::DifferencedSample::gaps,
            &arima::DifferencedSample::has_intercept, &arima::DifferencedSample::exact,
            &arima::DifferencedSample::floor_var);
