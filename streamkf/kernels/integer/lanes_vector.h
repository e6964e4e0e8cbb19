/* The operations of lanes_plain.h, with the same bits, on AVX2, SSE2 or NEON. Needs GCC or Clang. */

#ifdef __AVX2__
#include <immintrin.h>
#define LANES 16
#define X86(operation) _mm256_##operation
typedef __m256i Native;
#else
#define LANES 8
#ifdef __SSE2__
#include <emmintrin.h>
#define X86(operation) _mm_##operation
typedef __m128i Native;
#else
#include <arm_neon.h>
#endif
#endif

typedef int16_t Lanes __attribute__((vector_size(2 * LANES)));
typedef uint16_t UnsignedLanes __attribute__((vector_size(2 * LANES)));
typedef int16_t LooseLanes __attribute__((vector_size(2 * LANES), aligned(1), may_alias));
typedef uint32_t WideLanes __attribute__((vector_size(2 * LANES)));
typedef int32_t SignedWideLanes __attribute__((vector_size(2 * LANES)));
typedef float RealLanes __attribute__((vector_size(2 * LANES)));

LANE_FUNCTION Lanes load(const int16_t *from) { return *(const LooseLanes *)from; }
LANE_FUNCTION void store(int16_t *to, Lanes value) { *(LooseLanes *)to = value; }
LANE_FUNCTION Lanes splat(int32_t value) { return (Lanes){0} + (int16_t)value; }

LANE_FUNCTION Lanes add(Lanes a, Lanes b) { return (Lanes)((UnsignedLanes)a + (UnsignedLanes)b); }
LANE_FUNCTION Lanes sub(Lanes a, Lanes b) { return (Lanes)((UnsignedLanes)a - (UnsignedLanes)b); }
LANE_FUNCTION Lanes shift_left(Lanes a, int bits) { return (Lanes)((UnsignedLanes)a << bits); }
LANE_FUNCTION Lanes shift_right(Lanes a, int bits) { return a >> bits; }
LANE_FUNCTION Lanes is_greater(Lanes a, Lanes b) { return a > b; }
LANE_FUNCTION Lanes is_equal(Lanes a, Lanes b) { return a == b; }
LANE_FUNCTION Lanes either(Lanes a, Lanes b) { return a | b; }
LANE_FUNCTION Lanes where(Lanes mask, Lanes a) { return mask & a; }
LANE_FUNCTION Lanes unless(Lanes mask, Lanes a) { return ~mask & a; }
LANE_FUNCTION Lanes low_byte(Lanes pair) { return pair & 255; }
LANE_FUNCTION Lanes high_byte(Lanes pair) { return (Lanes)((UnsignedLanes)pair >> 8); }

/* The quotient is never so near a whole number that float32 would round across it. */
LANE_FUNCTION WideLanes wide_reciprocal(WideLanes a)
{
    const RealLanes quotient = 8388608.0f / __builtin_convertvector((SignedWideLanes)a, RealLanes);
    return (WideLanes) __builtin_convertvector(quotient, SignedWideLanes);
}
LANE_FUNCTION Lanes reciprocal(Lanes a)
{
    return (Lanes)(wide_reciprocal((WideLanes)a & 0xFFFF) | wide_reciprocal((WideLanes)a >> 16) << 16);
}

#ifdef X86
#define BY_INSTRUCTION(name, instruction) \
    LANE_FUNCTION Lanes name(Lanes a, Lanes b) { return (Lanes)X86(instruction)((Native)a, (Native)b); }
BY_INSTRUCTION(add_limited, adds_epi16)
BY_INSTRUCTION(sub_limited, subs_epi16)
BY_INSTRUCTION(add_unsigned, adds_epu16)
BY_INSTRUCTION(product, mulhi_epi16)
BY_INSTRUCTION(unsigned_product, mulhi_epu16)
BY_INSTRUCTION(least, min_epi16)
BY_INSTRUCTION(most, max_epi16)
BY_INSTRUCTION(add_pairs, adds_epu8)
BY_INSTRUCTION(mean_of_pairs, avg_epu8)
BY_INSTRUCTION(zip_low_halves, unpacklo_epi16)
BY_INSTRUCTION(zip_high_halves, unpackhi_epi16)
BY_INSTRUCTION(pack_halves, packs_epi32)
LANE_FUNCTION int any(Lanes mask) { return X86(movemask_epi8)((Native)mask) != 0; }
#endif

#ifdef __AVX2__
BY_INSTRUCTION(rounded_product, mulhrs_epi16)
BY_INSTRUCTION(least_unsigned, min_epu16)
LANE_FUNCTION Lanes magnitude(Lanes a) { return (Lanes)_mm256_abs_epi16((Native)a); }
LANE_FUNCTION Native middle_of(Lanes a, Lanes b) { return _mm256_permute2x128_si256((Native)a, (Native)b, 0x21); }
LANE_FUNCTION Lanes from_left(Lanes left, Lanes here)
{
    return (Lanes)_mm256_alignr_epi8((Native)here, middle_of(left, here), 14);
}
LANE_FUNCTION Lanes from_right(Lanes here, Lanes right)
{
    return (Lanes)_mm256_alignr_epi8(middle_of(here, right), (Native)here, 2);
}
LANE_FUNCTION Lanes pair_of(Lanes low, Lanes high)
{
    const __m128i zipped = _mm_setr_epi8(0, 8, 1, 9, 2, 10, 3, 11, 4, 12, 5, 13, 6, 14, 7, 15);
    const Native bytes = _mm256_packus_epi16((Native)low, (Native)high);
    return (Lanes)_mm256_shuffle_epi8(bytes, _mm256_broadcastsi128_si256(zipped));
}
/* AVX2 packs and zips within each half, and this makes up for it. */
LANE_FUNCTION Lanes across_halves(Lanes a) { return (Lanes)_mm256_permute4x64_epi64((Native)a, 0xD8); }

#define WEIGHT_LANES 1
typedef struct {
    Lanes bytes;
} Weights;
LANE_FUNCTION Lanes weigh(Lanes pair, const Weights *weights)
{
    return (Lanes)_mm256_maddubs_epi16((Native)pair, (Native)weights->bytes);
}
#else
#define WEIGHT_LANES 2
typedef struct {
    Lanes low, high;
} Weights;
LANE_FUNCTION Lanes weigh(Lanes pair, const Weights *weights)
{
    return low_byte(pair) * weights->low + high_byte(pair) * weights->high;
}
#endif

#if defined(X86) && !defined(__AVX2__)
LANE_FUNCTION Lanes least_unsigned(Lanes a, Lanes b) { return sub(a, (Lanes)_mm_subs_epu16((Native)a, (Native)b)); }
LANE_FUNCTION Lanes magnitude(Lanes a) { return most(a, sub(splat(0), a)); }
LANE_FUNCTION Lanes rounded_product(Lanes a, Lanes b)
{
    const Native next_bits = _mm_srli_epi16(_mm_mullo_epi16((Native)a, (Native)b), 14);
    return add(shift_left(product(a, b), 1), (Lanes)_mm_avg_epu16(next_bits, _mm_setzero_si128()));
}
LANE_FUNCTION Lanes from_left(Lanes left, Lanes here)
{
    return (Lanes)(_mm_srli_si128((Native)left, 14) | _mm_slli_si128((Native)here, 2));
}
LANE_FUNCTION Lanes from_right(Lanes here, Lanes right)
{
    return (Lanes)(_mm_srli_si128((Native)here, 2) | _mm_slli_si128((Native)right, 14));
}
LANE_FUNCTION Lanes pair_of(Lanes low, Lanes high)
{
    return (Lanes)_mm_unpacklo_epi8(_mm_packus_epi16((Native)low, (Native)low),
                                    _mm_packus_epi16((Native)high, (Native)high));
}
LANE_FUNCTION Lanes across_halves(Lanes a) { return a; }
#endif

/* From two vectors of samples to the even ones and the odd, and back. */
#ifdef X86
LANE_FUNCTION Lanes upper_halves(Lanes a) { return (Lanes)((SignedWideLanes)a >> 16); }
LANE_FUNCTION Lanes odds(Lanes a, Lanes b) { return across_halves(pack_halves(upper_halves(a), upper_halves(b))); }
LANE_FUNCTION Lanes evens(Lanes a, Lanes b) { return odds((Lanes)((WideLanes)a << 16), (Lanes)((WideLanes)b << 16)); }
LANE_FUNCTION Lanes zip_low(Lanes a, Lanes b) { return zip_low_halves(across_halves(a), across_halves(b)); }
LANE_FUNCTION Lanes zip_high(Lanes a, Lanes b) { return zip_high_halves(across_halves(a), across_halves(b)); }
#else
#define BY_INSTRUCTION(name, instruction, type) \
    LANE_FUNCTION Lanes name(Lanes a, Lanes b) { return (Lanes)instruction((type)a, (type)b); }
BY_INSTRUCTION(evens, vuzp1q_s16, int16x8_t)
BY_INSTRUCTION(odds, vuzp2q_s16, int16x8_t)
BY_INSTRUCTION(zip_low, vzip1q_s16, int16x8_t)
BY_INSTRUCTION(zip_high, vzip2q_s16, int16x8_t)
BY_INSTRUCTION(add_limited, vqaddq_s16, int16x8_t)
BY_INSTRUCTION(sub_limited, vqsubq_s16, int16x8_t)
BY_INSTRUCTION(add_unsigned, vqaddq_u16, uint16x8_t)
BY_INSTRUCTION(rounded_product, vqrdmulhq_s16, int16x8_t) /* differs only for -32768 x -32768, which never occurs */
BY_INSTRUCTION(least, vminq_s16, int16x8_t)
BY_INSTRUCTION(least_unsigned, vminq_u16, uint16x8_t)
BY_INSTRUCTION(most, vmaxq_s16, int16x8_t)
BY_INSTRUCTION(add_pairs, vqaddq_u8, uint8x16_t)
BY_INSTRUCTION(mean_of_pairs, vrhaddq_u8, uint8x16_t)
LANE_FUNCTION Lanes product(Lanes a, Lanes b) { return (Lanes)vqdmulhq_s16((int16x8_t)a, (int16x8_t)b) >> 1; }
LANE_FUNCTION Lanes unsigned_product(Lanes a, Lanes b)
{
    const uint16x8_t left = (uint16x8_t)a, right = (uint16x8_t)b;
    return odds((Lanes)vmull_u16(vget_low_u16(left), vget_low_u16(right)), (Lanes)vmull_high_u16(left, right));
}
LANE_FUNCTION Lanes magnitude(Lanes a) { return (Lanes)vabsq_s16((int16x8_t)a); }
LANE_FUNCTION Lanes from_left(Lanes left, Lanes here) { return (Lanes)vextq_s16((int16x8_t)left, (int16x8_t)here, 7); }
LANE_FUNCTION Lanes from_right(Lanes here, Lanes right)
{
    return (Lanes)vextq_s16((int16x8_t)here, (int16x8_t)right, 1);
}
LANE_FUNCTION Lanes to_byte(Lanes a) { return least(most(a, splat(0)), splat(255)); }
LANE_FUNCTION Lanes pair_of(Lanes low, Lanes high) { return to_byte(low) | shift_left(to_byte(high), 8); }
LANE_FUNCTION int any(Lanes mask) { return vmaxvq_u16((uint16x8_t)mask) != 0; }
#endif

/* 4 LANES samples that lie side by side, to a vector for each of a cell's four columns, and back. */
#define HAS_CELL_MOVES
LANE_FUNCTION void load_cells(const void *from, int bytes, Lanes cells[4])
{
    const int16_t *words = from;
    if (bytes == 1) {
        const Lanes first = load(words), second = load(words + LANES);
        const Lanes left = evens(first, second), right = odds(first, second);
        cells[0] = low_byte(left), cells[1] = high_byte(left), cells[2] = low_byte(right), cells[3] = high_byte(right);
        return;
    }
    const Lanes a = load(words), b = load(words + LANES), c = load(words + 2 * LANES), d = load(words + 3 * LANES);
    cells[0] = evens(evens(a, b), evens(c, d)), cells[2] = odds(evens(a, b), evens(c, d));
    cells[1] = evens(odds(a, b), odds(c, d)), cells[3] = odds(odds(a, b), odds(c, d));
}

LANE_FUNCTION void store_cells(void *to, int bytes, const Lanes cells[4])
{
    int16_t *words = to;
    if (bytes == 1) {
        const Lanes left = cells[0] | shift_left(cells[1], 8), right = cells[2] | shift_left(cells[3], 8);
        store(words, zip_low(left, right));
        store(words + LANES, zip_high(left, right));
        return;
    }
    const Lanes even[2] = {zip_low(cells[0], cells[2]), zip_high(cells[0], cells[2])};
    const Lanes odd[2] = {zip_low(cells[1], cells[3]), zip_high(cells[1], cells[3])};
    for (int half = 0; half < 2; half++) {
        store(words + 2 * half * LANES, zip_low(even[half], odd[half]));
        store(words + (2 * half + 1) * LANES, zip_high(even[half], odd[half]));
    }
}
