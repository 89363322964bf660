// Lets the noise cross from Python as a `Noise` of noise.py.
#pragma once

#include "native/binding.hpp"
#include "parts/kernels/noise.hpp"

SKRCA_TUPLE(skrca::NoiseShape, &skrca::NoiseShape::dof, &skrca::NoiseShape::skew);
