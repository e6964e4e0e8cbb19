/* uint8 to and from working units, which compilers vectorise poorly. Each returns how many samples it has done, and
   gives the same bits as the loops in convert.pxd that do the rest. */
#ifndef STREAMKF_BYTES_H
#define STREAMKF_BYTES_H

#include <stddef.h>
#include <stdint.h>

#ifdef __AVX2__
#include <immintrin.h>

static inline ptrdiff_t read_bytes(const uint8_t *from, ptrdiff_t count, int centre, float gain, float *to) {
    ptrdiff_t x = 0;
    for (; x + 32 <= count; x += 32)
        for (int i = 0; i < 32; i += 8) {
            __m256i wide = _mm256_cvtepu8_epi32(_mm_loadl_epi64((const __m128i *)(from + x + i)));
            _mm256_storeu_ps(to + x + i, _mm256_cvtepi32_ps(_mm256_sub_epi32(wide, _mm256_set1_epi32(centre))) * gain);
        }
    return x;
}

static inline ptrdiff_t write_bytes(
    const float *from, ptrdiff_t count, int centre, float unit, int lowest, int highest, uint8_t *to
) {
    ptrdiff_t x = 0;
    for (; x + 32 <= count; x += 32) {
        __m256i whole[4], halves[2], bytes;
        /* What is too large for int32 would convert to its lowest value, so that side is limited first. */
        for (int i = 0; i < 4; i++)
            whole[i] = _mm256_cvtps_epi32(_mm256_min_ps(_mm256_set1_ps(255), _mm256_loadu_ps(from + x + 8 * i) * unit));
        for (int i = 0; i < 2; i++)
            halves[i] = _mm256_add_epi16(_mm256_packs_epi32(whole[2 * i], whole[2 * i + 1]), _mm256_set1_epi16(centre));
        bytes = _mm256_max_epu8(_mm256_packus_epi16(halves[0], halves[1]), _mm256_set1_epi8(lowest));
        bytes = _mm256_min_epu8(bytes, _mm256_set1_epi8(highest));
        bytes = _mm256_permutevar8x32_epi32(bytes, _mm256_setr_epi32(0, 4, 1, 5, 2, 6, 3, 7));
        _mm256_storeu_si256((__m256i *)(to + x), bytes);
    }
    return x;
}
#else
#define read_bytes(...) 0
#define write_bytes(...) 0
#endif

#endif
