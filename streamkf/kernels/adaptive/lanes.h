/* The block filter's own vector operations: one strip a lane, and pairs of int16 in each lane. */
#ifndef STREAMKF_ADAPTIVE_LANES_H
#define STREAMKF_ADAPTIVE_LANES_H

#include <string.h>

#include "simd/lanes.h"

/* Strips in a tile, vectors in one of its rows, and vectors that are worked on at once. */
enum { TILE = 64, ROW = TILE / LANES, BATCH = 4 };

/* Quads: groups of four lanes, taken from or put at every 16th float. */
#if defined(X86) && LANES == 16
INLINE vec load_quads(const float *from) {
    __m512 value = _mm512_castps128_ps512(_mm_loadu_ps(from));
    value = _mm512_insertf32x4(value, _mm_loadu_ps(from + 16), 1);
    value = _mm512_insertf32x4(value, _mm_loadu_ps(from + 32), 2);
    return _mm512_insertf32x4(value, _mm_loadu_ps(from + 48), 3);
}
INLINE void store_quads(float *to, vec value) {
    _mm_storeu_ps(to, _mm512_castps512_ps128(value));
    _mm_storeu_ps(to + 16, _mm512_extractf32x4_ps(value, 1));
    _mm_storeu_ps(to + 32, _mm512_extractf32x4_ps(value, 2));
    _mm_storeu_ps(to + 48, _mm512_extractf32x4_ps(value, 3));
}
#elif defined(X86) && LANES == 8
INLINE vec load_quads(const float *from) {
    return _mm256_insertf128_ps(_mm256_castps128_ps256(_mm_loadu_ps(from)), _mm_loadu_ps(from + 16), 1);
}
INLINE void store_quads(float *to, vec value) {
    _mm_storeu_ps(to, _mm256_castps256_ps128(value));
    _mm_storeu_ps(to + 16, _mm256_extractf128_ps(value, 1));
}
#else
INLINE vec load_quads(const float *from) {
    vec value;
    for (int quad = 0; quad < LANES / 4; quad++) memcpy((float *)&value + 4 * quad, from + 16 * quad, 16);
    return value;
}
INLINE void store_quads(float *to, vec value) {
    for (int quad = 0; quad < LANES / 4; quad++) memcpy(to + 16 * quad, (float *)&value + 4 * quad, 16);
}
#endif

/* Transposes the 4 by 4 square that each quad of four vectors makes. */
#define LOW_SINGLES(i) (i / 4 * 4 + i % 4 / 2 + i % 2 * LANES)
#define HIGH_SINGLES(i) (LOW_SINGLES(i) + 2)
#define LOW_DOUBLES(i) (i / 4 * 4 + i % 2 + i % 4 / 2 * LANES)
#define HIGH_DOUBLES(i) (LOW_DOUBLES(i) + 2)
INLINE void transpose_quads(vec *v) {
    vec a = SHUFFLE(v[0], v[1], LOW_SINGLES), b = SHUFFLE(v[0], v[1], HIGH_SINGLES);
    vec c = SHUFFLE(v[2], v[3], LOW_SINGLES), d = SHUFFLE(v[2], v[3], HIGH_SINGLES);
    v[0] = SHUFFLE(a, c, LOW_DOUBLES);
    v[1] = SHUFFLE(a, c, HIGH_DOUBLES);
    v[2] = SHUFFLE(b, d, LOW_DOUBLES);
    v[3] = SHUFFLE(b, d, HIGH_DOUBLES);
}

typedef uint32_t uvec __attribute__((vector_size(4 * LANES)));
typedef int32_t loose_ivec __attribute__((vector_size(4 * LANES), aligned(4), may_alias));

/* The vector that starts `lanes` on from `here`: each strip's neighbour. */
INLINE ivec shifted(const ivec *here, int lanes) { return *(const loose_ivec *)((const int32_t *)here + lanes); }

/* Compilers would otherwise load a value again for each use, and regroup a running sum into a tree that spills. */
INLINE ivec in_register(ivec value) {
#ifdef X86
    __asm__("" : "+v"(value));
#endif
    return value;
}

INLINE vec fetch(const float *from) { return (vec)in_register((ivec)load(from)); }

/* Wraps round, as the instructions do; a signed overflow would be undefined. */
INLINE ivec accumulate(ivec sum, ivec term) { return in_register((ivec)((uvec)sum + (uvec)term)); }

/* Packs two piecewise-linear logs: bits 12 to 27 of a positive float, as an int16, are log2 - 1 with 11 fraction
bits. */
INLINE ivec pair_of_logs(vec low, vec high) {
#if defined(X86) && LANES == 8
    return (ivec)_mm256_blend_epi16((__m256i)((uvec)low >> 12), (__m256i)((uvec)high << 4), 0xaa);
#else
    return (ivec)((((uvec)low >> 12) & 0xffff) | (((uvec)high << 4) & 0xffff0000));
#endif
}

#ifdef X86
/* low × low + high × high, of the int16 pair in each lane and the pair in `weights`. */
INLINE ivec dot_pairs(ivec pairs, int32_t weights) {
    return (ivec)X86(madd_epi16)((native_ints)pairs, (native_ints)isplat(weights));
}

/* Shifts each sum right by 12 bits, clamps it to 0..32767 (a ReLU), and packs the two as a pair. */
INLINE ivec pair_of_rectified(ivec low, ivec high) {
    native_ints a = (native_ints)(low >> 12), b = (native_ints)(high >> 12);
    native_ints both = X86(packs_epi32)(X86(unpacklo_epi32)(a, b), X86(unpackhi_epi32)(a, b));
    return (ivec)X86(max_epi16)(both, (native_ints){0});
}

/* Mean and sum of non-negative pairs. The mean rounds up, and the sum saturates at 32767. */
INLINE ivec mean_pairs(ivec a, ivec b) { return (ivec)X86(avg_epu16)((native_ints)a, (native_ints)b); }
INLINE ivec add_pairs(ivec a, ivec b) { return (ivec)X86(adds_epi16)((native_ints)a, (native_ints)b); }
#else
INLINE ivec dot_pairs(ivec pairs, int32_t weights) {
    return ((ivec)((uvec)pairs << 16) >> 16) * (int32_t)(int16_t)weights + (pairs >> 16) * (weights >> 16);
}

INLINE ivec limited(ivec value) { return ((value & (value > 0)) | (value > 32767)) & 32767; }
INLINE ivec pair_of_rectified(ivec low, ivec high) { return limited(low >> 12) | (limited(high >> 12) << 16); }
INLINE ivec mean_pairs(ivec a, ivec b) { return (ivec)(((uvec)a + (uvec)b + 0x10001) >> 1 & 0x7fff7fff); }
INLINE ivec add_pairs(ivec a, ivec b) {
    return limited((a & 32767) + (b & 32767)) | (limited((a >> 16) + (b >> 16)) << 16);
}
#endif

#endif
