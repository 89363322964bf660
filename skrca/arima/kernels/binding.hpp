// The conversion that the bindings of any model with an ARIMA mean need.
#pragma once

#include "arima/kernels/polynomials.hpp"
#include "native/binding.hpp"

SKRCA_TUPLE(skrca::arima::Orders, &skrca::arima::Orders::ar, &skrca::arima::Orders::ma,
            &skrca::arima::Orders::seasonal_ar, &skrca::arima::Orders::seasonal_ma,
            &skrca::arima::Orders::period);
