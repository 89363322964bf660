// The choice of vector instructions at run time.
#pragma once

#if defined(__GNUC__) && defined(__x86_64__) && !defined(_MSC_VER)
#define SKRCA_HAS_DISPATCH
#endif

namespace skrca {

// The width of the vector instructions that this process uses: 512 for AVX-512, 256 for AVX2 with
// FMA, and 128 for the portable code. The environment variable SKRCA_VECTOR_BITS sets a limit.
extern const int vector_bits;

#ifdef SKRCA_HAS_DISPATCH
template <class Work>
__attribute__((target("avx2,fma"), flatten)) auto with_avx2(const Work& work) {
    return work();
}

template <class Work>
__attribute__((target("avx512f,avx512dq,avx512vl,fma"), flatten)) auto with_avx512(
    const Work& work) {
    return work();
}
#endif

// Runs `work()`, compiled for AVX2 if the processor has it. All that it calls and the compiler can
// see is compiled a second time, so wrap a loop and not a whole fit.
template <class Work>
auto vectorised(const Work& work) {
#ifdef SKRCA_HAS_DISPATCH
    if (vector_bits >= 256) {
        return with_avx2(work);
    }
#endif
    return work();
}

// As `vectorised`, and a third time for AVX-512. Only loops over many rows gain by that.
template <class Work>
auto widely_vectorised(const Work& work) {
#ifdef SKRCA_HAS_DISPATCH
    if (vector_bits >= 512) {
        return with_avx512(work);
    }
#endif
    return vectorised(work);
}

}  // namespace skrca
