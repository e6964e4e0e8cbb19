/* The vector that starts one or two floats from `here`, made by shuffles where a load across cache lines is slow. */
#ifndef STREAMKF_LANE_SHIFT_H
#define STREAMKF_LANE_SHIFT_H

#include "simd/lanes.h"

/* A load that the compiler cannot repeat at each use, which would be slow across two cache lines. */
INLINE vec load_once(const float *here) {
    vec value = load(here);
#if LANES == 8 && defined(X86)
    __asm__("" : "+x"(value));
#endif
    return value;
}

#if LANES == 8 && defined(X86)
/* AVX2 shifts within each half only, so what is shifted in comes from a load that is half a vector away. */
#define SHIFTED(low, high, by) (vec) _mm256_alignr_epi8((__m256i)load(high), (__m256i)load(low), 4 * (by))
INLINE vec load_near(const float *here, int by) {
    switch (by) {
    case -2: return SHIFTED(here - 4, here, 2);
    case -1: return SHIFTED(here - 4, here, 3);
    case 1: return SHIFTED(here, here + 4, 1);
    case 2: return SHIFTED(here, here + 4, 2);
    default: return load(here + by);
    }
}
#elif LANES == 16 && defined(X86)
#define SHIFTED(low, by) (vec) _mm512_alignr_epi32((__m512i)load(low + LANES), (__m512i)load(low), by)
INLINE vec load_near(const float *here, int by) {
    switch (by) {
    case -2: return SHIFTED(here - LANES, 14);
    case -1: return SHIFTED(here - LANES, 15);
    case 1: return SHIFTED(here, 1);
    case 2: return SHIFTED(here, 2);
    default: return load(here + by);
    }
}
#else
INLINE vec load_near(const float *here, int by) { return load(here + by); }
#endif

#endif
