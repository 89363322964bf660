// How small a component's standard deviation may be.
//
// A mixture's likelihood is unbounded: a component that fits some rows exactly gains without limit
// as its variance shrinks. Tied data has many such rows.
#pragma once

#include "native/arrays.hpp"

namespace skrca::switching {

// A regime is narrow if its standard deviation is below this share of the series' usual noise.
inline constexpr double kNarrow = 0.3;

// Evenly spaced values, enough to judge their distribution from. NaN is left out.
Vector thin(Values values);

// The median magnitude, leaving out NaN and what is negligible; 0 if nothing is left.
double usual_size(Values values, double negligible);

// The least standard deviation. `resolution` is 0 to find it from the data.
//
// A value recorded to a resolution r cannot have a density above 1 / r, which a normal reaches at
// r / sqrt(2 pi). Where the grid is finer than that or absent, the floor is a hundredth of the
// noise if the series has ties, and a thousandth if not.
double floor_sd(Values series, double resolution, double noise_sd, double rounding);

}  // namespace skrca::switching
