// What the Kalman filter's forward and reverse passes share.
//
// The head of the ARMA state follows the slots, so its place is the number of slots. The step
// leaves the slots as they are. Covariances end in a row and a column of zeros, for it to shift in.
#pragma once

#include <algorithm>

#include "arima/kernels/filters.hpp"

namespace skrca::arima {

// The step of the whole state, whose coefficients are zero for the slots.
struct WholeStep {
    WholeStep(const Step& arma, Index n_slots)
        : head(n_slots), size(n_slots + arma.size()), ar(size), shock(size), head_shock(size) {
        std::copy_n(arma.ar.begin(), arma.size(), ar.begin() + head);
        std::copy_n(arma.shock.begin(), arma.size(), shock.begin() + head);
        head_shock[head] = 1.0;
    }
    // The entry that the step moves to entry i.
    Index source(Index i) const { return i < head ? i : i + 1; }

    Index head;
    Index size;
    Vector ar;
    Vector shock;
    Vector head_shock;  // for a row that is conditioned on
};

// The weight of entry s of the state, up to the head, in a row's value.
inline double loading(const Gaps& gaps, Index row, Index s) {
    return s < gaps.n_slots() ? gaps.loadings(row, s) : 1.0;
}

}  // namespace skrca::arima
