#include "volatility/garch/kernels/variance.hpp"

#include <cmath>

#include "native/dispatch.hpp"
#include "native/vectors.hpp"

namespace skrca::garch {

RowErrors::RowErrors(const Flags& is_known, const Flags& is_counted)
    : known(is_known.begin(), is_known.end()),
      counted(is_counted.begin(), is_counted.end()),
      values(known),
      signs(known),
      n_terms(dot(counted, counted)) {
    require(known.size() == counted.size(), "The flags differ in length.");
}

void RowErrors::fill(Values errors, bool keep_signs) {
    require(errors.size() == known.size(), "The flags do not match the errors.");
    widely_vectorised([=, known = Values(known), values = Output(values), signs = Output(signs)] {
#pragma omp simd
        for (Index t = 0; t < std::ssize(known); ++t) {
            const double kept = signs[t];
            values[t] = errors[t] * known[t];
            signs[t] = std::copysign(known[t], keep_signs ? kept : values[t]);
        }
    });
}

}  // namespace skrca::garch
