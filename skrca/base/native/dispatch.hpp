// The choice of vector instructions at run time.
#pragma once

#if defined(__GNUC__) && defined(__x86_64__) && !defined(_MSC_VER)
#define SKRCA_HAS_DISPATCH
#endif

namespace skrca {

// Whether this process uses AVX2 and FMA. The environment variable SKRCA_PORTABLE=1 turns them off.
extern const bool uses_avx2;

#ifdef SKRCA_HAS_DISPATCH
template <class Work>
__attribute__((target("avx2,fma"), flatten)) auto with_avx2(const Work& work) {
    return work();
}
#endif

// Runs `work()`, compiled for the processor's best instructions. All that it calls and the
// compiler can see is compiled a second time, so wrap a loop and not a whole fit.
template <class Work>
auto vectorised(const Work& work) {
#ifdef SKRCA_HAS_DISPATCH
    if (uses_avx2) {
        return with_avx2(work);
    }
#endif
    return work();
}

}  // namespace skrca
