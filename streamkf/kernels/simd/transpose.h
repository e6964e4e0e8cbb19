/* Transposes a square of LANES by LANES floats, so that a recursion along its rows can run in all lanes at once. */
#ifndef STREAMKF_TRANSPOSE_H
#define STREAMKF_TRANSPOSE_H

#include <stddef.h>

#include "simd/lanes.h"

#if LANES == 8 && defined(X86)
/* Transposes the 4 by 4 square in each half. AVX2 shuffles across halves are slow, so loads and stores do that part. */
INLINE void turn_halves(const vec *from, vec *to) {
    __m256d a = (__m256d)_mm256_unpacklo_ps(from[0], from[1]), b = (__m256d)_mm256_unpackhi_ps(from[0], from[1]);
    __m256d c = (__m256d)_mm256_unpacklo_ps(from[2], from[3]), d = (__m256d)_mm256_unpackhi_ps(from[2], from[3]);
    to[0] = (vec)_mm256_unpacklo_pd(a, c);
    to[1] = (vec)_mm256_unpackhi_pd(a, c);
    to[2] = (vec)_mm256_unpacklo_pd(b, d);
    to[3] = (vec)_mm256_unpackhi_pd(b, d);
}

INLINE void load_columns(const float *rows, ptrdiff_t stride, vec *columns) {
    for (int half = 0; half < 8; half += 4) {
        vec pairs[4];
        for (int i = 0; i < 4; i++)
            pairs[i] = _mm256_loadu2_m128(rows + (i + 4) * stride + half, rows + i * stride + half);
        turn_halves(pairs, columns + half);
    }
}

INLINE void store_columns(float *rows, ptrdiff_t stride, const vec *columns) {
    vec left[4], right[4];
    turn_halves(columns, left);
    turn_halves(columns + 4, right);
    for (int i = 0; i < 4; i++) {
        store(rows + i * stride, _mm256_permute2f128_ps(left[i], right[i], 0x20));
        store(rows + (i + 4) * stride, _mm256_permute2f128_ps(left[i], right[i], 0x31));
    }
}
#elif LANES == 16 && defined(X86)
/* Transposes the 8 by 8 square in each half. All shuffles share one CPU port, so loads and stores move the halves. */
#define LOW_IN_HALF(i) (i / 8 * 8 + i % 8 / 2 + i % 2 * LANES)
#define HIGH_IN_HALF(i) (LOW_IN_HALF(i) + 4)
INLINE void turn_halves(vec *eight) {
    for (int done = 1; done < 8; done *= 2) {
        vec zipped[8];
        for (int i = 0; i < 4; i++) {
            zipped[2 * i] = SHUFFLE(eight[i], eight[i + 4], LOW_IN_HALF);
            zipped[2 * i + 1] = SHUFFLE(eight[i], eight[i + 4], HIGH_IN_HALF);
        }
        for (int i = 0; i < 8; i++) eight[i] = zipped[i];
    }
}

INLINE void load_columns(const float *rows, ptrdiff_t stride, vec *columns) {
    for (int half = 0; half < 16; half += 8) {
        for (int i = 0; i < 8; i++) {
            __m512 low = _mm512_castps256_ps512(_mm256_loadu_ps(rows + i * stride + half));
            columns[half + i] = _mm512_insertf32x8(low, _mm256_loadu_ps(rows + (i + 8) * stride + half), 1);
        }
        turn_halves(columns + half);
    }
}

INLINE void store_columns(float *rows, ptrdiff_t stride, const vec *columns) {
    for (int half = 0; half < 16; half += 8) {
        vec eight[8];
        for (int i = 0; i < 8; i++) eight[i] = columns[half + i];
        turn_halves(eight);
        for (int i = 0; i < 8; i++) {
            _mm256_storeu_ps(rows + i * stride + half, _mm512_castps512_ps256(eight[i]));
            _mm256_storeu_ps(rows + (i + 8) * stride + half, _mm512_extractf32x8_ps(eight[i], 1));
        }
    }
}
#else
INLINE void turn(vec *square) {
    for (int done = 1; done < LANES; done *= 2) {
        vec zipped[LANES];
        for (int i = 0; i < LANES / 2; i++) {
            zipped[2 * i] = zip_low(square[i], square[i + LANES / 2]);
            zipped[2 * i + 1] = zip_high(square[i], square[i + LANES / 2]);
        }
        EACH_LANE square[lane] = zipped[lane];
    }
}

INLINE void load_columns(const float *rows, ptrdiff_t stride, vec *columns) {
    EACH_LANE columns[lane] = load(rows + lane * stride);
    turn(columns);
}

INLINE void store_columns(float *rows, ptrdiff_t stride, const vec *columns) {
    vec square[LANES];
    EACH_LANE square[lane] = columns[lane];
    turn(square);
    EACH_LANE store(rows + lane * stride, square[lane]);
}
#endif

#endif
