/* Sorting networks: each lane of an array of vectors is sorted on its own, with no branch on the data. */
#ifndef STREAMKF_SORTING_H
#define STREAMKF_SORTING_H

#include "simd/lanes.h"

#define UNROLLED _Pragma("GCC unroll 64")

/* One pass of the network: compare and exchange values i and i + distance, for each i with (i & bit) == wanted. */
INLINE void exchange_pass(vec *values, const int count, const int bit, const int wanted, const int distance) {
    UNROLLED for (int i = 0; i < count - distance; i++) {
        if ((i & bit) == wanted) {
            const vec a = values[i], b = values[i + distance];
            values[i] = vmin(a, b);
            values[i + distance] = vmax(a, b);
        }
    }
}

/* Batcher's merge exchange, for up to 64 values. With a constant count it unrolls into minima and maxima alone. Its
   rounds are spelt out, since a compiler takes several times as long to unroll nested loops. */
#define MERGE(top, bit) if (top > bit) exchange_pass(values, count, bit, bit, top - bit)
#define ROUND(bit) \
    exchange_pass(values, count, bit, 0, bit); \
    MERGE(32, bit); MERGE(16, bit); MERGE(8, bit); MERGE(4, bit); MERGE(2, bit)
INLINE void merge_exchange(vec *values, const int count) {
    ROUND(32); ROUND(16); ROUND(8); ROUND(4); ROUND(2); ROUND(1);
}

INLINE ivec fill_and_sort(vec *values, const int count) {
    ivec filler = bits_of(splat(-INFINITY));
    UNROLLED for (int i = 0; i < count; i++) {
        const ivec missing = ~present(values[i]);
        values[i] = from_bits(bits_of(vmin(values[i], splat(INFINITY))) | (missing & filler));
        filler ^= missing & isplat(INT32_MIN);
    }
    merge_exchange(values, count);
    return filler > 0;
}

/* The count is the side, the area or half the area of a window 3, 5 or 7 wide. */
static ivec sort_any(vec *values, int count) {
    switch (count) {
    case 3: return fill_and_sort(values, 3);
    case 5: return fill_and_sort(values, 5);
    case 7: return fill_and_sort(values, 7);
    case 9: return fill_and_sort(values, 9);
    case 13: return fill_and_sort(values, 13);
    case 25: return fill_and_sort(values, 25);
    default: return fill_and_sort(values, 49);
    }
}

/* Sorts an odd count of values. NaNs become -inf and +inf alternately, so the valid values stay centred. Returns a mask
   of the lanes with an even number of valid values, whose centre is half a place above the middle. */
INLINE ivec sort_centred(vec *values, const int count) {
    return __builtin_constant_p(count) ? fill_and_sort(values, count) : sort_any(values, count);
}

#endif
