/* Converts uint8 to and from working units, which compilers vectorise poorly. Each function returns how many samples it
   converted. The loops in convert.pxd do the rest, and give the same bits. */
#ifndef STREAMKF_BYTES_H
#define STREAMKF_BYTES_H

#include <stddef.h>
#include <string.h>

#include "simd/lanes.h"

#if defined(X86) && LANES > 4
/* Packing works within each 16 bytes, so it leaves groups of four samples to be put back in order. */
#define PACKED_PLACE(i) (i % (LANES / 4) * 4 + i / (LANES / 4))

#if LANES == 16
#define LOAD_BYTES _mm_loadu_si128
#else
#define LOAD_BYTES _mm_loadl_epi64
#endif

INLINE ptrdiff_t read_bytes(const uint8_t *from, ptrdiff_t count, int centre, float gain, float *to) {
    ptrdiff_t x = 0;
    for (; x + 4 * LANES <= count; x += 4 * LANES)
        for (int i = 0; i < 4 * LANES; i += LANES) {
            ivec wide = (ivec)X86(cvtepu8_epi32)(LOAD_BYTES((const __m128i *)(from + x + i)));
            store(to + x + i, to_float(wide - centre) * gain);
        }
    return x;
}

INLINE ptrdiff_t write_bytes(
    const float *from, ptrdiff_t count, int centre, float unit, int lowest, int highest, uint8_t *to
) {
    ptrdiff_t x = 0;
    for (; x + 4 * LANES <= count; x += 4 * LANES) {
        native_ints whole[4], halves[2], bytes;
        ivec ordered;
        /* A value too large for int32 would convert to INT32_MIN, so the upper limit is applied first. */
        for (int i = 0; i < 4; i++) whole[i] = X86(cvtps_epi32)(vmin(splat(255), load(from + x + i * LANES) * unit));
        for (int i = 0; i < 2; i++)
            halves[i] = X86(add_epi16)(X86(packs_epi32)(whole[2 * i], whole[2 * i + 1]), X86(set1_epi16)(centre));
        bytes = X86(max_epu8)(X86(packus_epi16)(halves[0], halves[1]), X86(set1_epi8)(lowest));
        bytes = X86(min_epu8)(bytes, X86(set1_epi8)(highest));
        ordered = SHUFFLE((ivec)bytes, (ivec)bytes, PACKED_PLACE);
        memcpy(to + x, &ordered, sizeof ordered);
    }
    return x;
}
#else
#define read_bytes(...) 0
#define write_bytes(...) 0
#endif

#endif
