// Lets Ctrl-C stop a long kernel.
#pragma once

#include "native/arrays.hpp"

namespace skrca {

// Call this in any loop that can run long, with a rough count of the arithmetic operations since
// the last call. It throws, about ten times a second at most, if the user has interrupted.
void poll_interrupt(Index work);

// Sets the function that `poll_interrupt` calls, and that throws if there was an interrupt.
void set_interrupt_check(void (*check)());

}  // namespace skrca
