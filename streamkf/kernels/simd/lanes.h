/* The vector type: LANES floats that Cython treats as one number. Needs GCC or Clang. */
#ifndef STREAMKF_LANES_H
#define STREAMKF_LANES_H

#include <math.h>
#include <stdint.h>

#if defined(__AVX2__)
#include <immintrin.h>
#elif defined(__x86_64__)
#include <emmintrin.h>
#endif

/* Define LANES as 4 to run the portable code, with no intrinsics, on x86. */
#if defined(LANES)
#elif defined(__AVX512F__)
#define LANES 16
#define X86(operation) _mm512_##operation
#elif defined(__AVX2__)
#define LANES 8
#define X86(operation) _mm256_##operation
#elif defined(__x86_64__)
#define LANES 4
#define X86(operation) _mm_##operation
#else
#define LANES 4
#endif

#define INLINE static inline __attribute__((always_inline))
/* Kernels pass sizes to their inline functions as constants, which only inlining turns into unrolled code. */
#undef CYTHON_INLINE
#define CYTHON_INLINE inline __attribute__((always_inline))
#define EACH_LANE for (int lane = 0; lane < LANES; lane++)

typedef float vec __attribute__((vector_size(4 * LANES)));
typedef int32_t ivec __attribute__((vector_size(4 * LANES)));
typedef long long native_ints __attribute__((vector_size(4 * LANES))); /* as x86's integer intrinsics want them */
typedef float loose_vec __attribute__((vector_size(4 * LANES), aligned(4)));

INLINE vec load(const float *from) { return *(const loose_vec *)from; }
INLINE void store(float *to, vec value) { *(loose_vec *)to = value; }
INLINE vec splat(float value) { return value - (vec){0}; }
INLINE ivec isplat(int32_t value) { return value + (ivec){0}; }

/* Comparisons give all ones in the lanes where they hold. */
INLINE ivec less(vec a, vec b) { return a < b; }
INLINE ivec equal(vec a, vec b) { return a == b; }
INLINE ivec present(vec a) { return a == a; }
INLINE vec choose(ivec where, vec yes, vec no) { return (vec)((where & (ivec)yes) | (~where & (ivec)no)); }
INLINE vec keep(ivec where, vec value) { return (vec)(where & (ivec)value); }

INLINE ivec bits_of(vec value) { return (ivec)value; }
INLINE vec from_bits(ivec bits) { return (vec)bits; }
INLINE vec to_float(ivec value) { return __builtin_convertvector(value, vec); }
INLINE vec vabs(vec value) { return keep(isplat(0x7fffffff), value); }

/* Where either is NaN, vmin and vmax give b. */
#ifdef X86
INLINE vec vmin(vec a, vec b) { return X86(min_ps)(a, b); }
INLINE vec vmax(vec a, vec b) { return X86(max_ps)(a, b); }
INLINE vec vsqrt(vec a) { return X86(sqrt_ps)(a); }
#else
INLINE vec vmin(vec a, vec b) { return choose(a < b, a, b); }
INLINE vec vmax(vec a, vec b) { return choose(a > b, a, b); }
INLINE vec vsqrt(vec a) { EACH_LANE a[lane] = sqrtf(a[lane]); return a; }
#endif

INLINE vec lane_numbers(void) { vec n = {0}; EACH_LANE n[lane] = lane; return n; }
INLINE float lane_of(vec a, int lane) { return a[lane]; }

/* Whether any lane of a comparison's result is true. */
#if defined(X86) && LANES <= 8
INLINE int any_lane(ivec a) { return X86(movemask_ps)((vec)a) != 0; }
#else
INLINE int any_lane(ivec a) { int32_t any = 0; EACH_LANE any |= a[lane]; return any != 0; }
#endif

/* Perfect shuffles of the 2 LANES values in a then b. Repeated, they split a line into strips, or join strips. */
#if LANES == 4
#define EACH_INDEX(f) f(0), f(1), f(2), f(3)
#elif LANES == 8
#define EACH_INDEX(f) f(0), f(1), f(2), f(3), f(4), f(5), f(6), f(7)
#else
#define EACH_INDEX(f) \
    f(0), f(1), f(2), f(3), f(4), f(5), f(6), f(7), f(8), f(9), f(10), f(11), f(12), f(13), f(14), f(15)
#endif
#ifdef __clang__
#define SHUFFLE(a, b, f) __builtin_shufflevector(a, b, EACH_INDEX(f))
#else
#define SHUFFLE(a, b, f) __builtin_shuffle(a, b, (ivec){EACH_INDEX(f)})
#endif
#define EVEN(i) (2 * i)
#define ODD(i) (2 * i + 1)
#define LOW_ZIPPED(i) (i / 2 + i % 2 * LANES)
#define HIGH_ZIPPED(i) (LOW_ZIPPED(i) + LANES / 2)
INLINE vec evens(vec a, vec b) { return SHUFFLE(a, b, EVEN); }
INLINE vec odds(vec a, vec b) { return SHUFFLE(a, b, ODD); }
INLINE vec zip_low(vec a, vec b) { return SHUFFLE(a, b, LOW_ZIPPED); }
INLINE vec zip_high(vec a, vec b) { return SHUFFLE(a, b, HIGH_ZIPPED); }

/* The vector that starts one lane into a then b, or two. */
#define ONE_ON(i) (i + 1)
#define TWO_ON(i) (i + 2)
INLINE vec one_on(vec a, vec b) { return SHUFFLE(a, b, ONE_ON); }
INLINE vec two_on(vec a, vec b) { return SHUFFLE(a, b, TWO_ON); }

/* The sum of the lanes, added in pairs, since it may sit on a recursion's critical path. */
#define ACROSS_8(i) ((i) ^ (8 % LANES))
#define ACROSS_4(i) ((i) ^ (4 % LANES))
#define ACROSS_2(i) ((i) ^ 2)
INLINE float total(vec a) {
    if (LANES > 8) a += SHUFFLE(a, a, ACROSS_8);
    if (LANES > 4) a += SHUFFLE(a, a, ACROSS_4);
    a += SHUFFLE(a, a, ACROSS_2);
    return a[0] + a[1];
}

#endif
