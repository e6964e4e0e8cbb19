/* ---- The arithmetic ----
 *
 * A value has 16 bits, and these functions define each operation on it. The filter is written over `Lanes`, so that a
 * vector unit can work on several strips side by side with the same bits. Here there is one lane.
 * As with every compiler in use, narrowing must wrap, and >> must keep the sign.
 */

enum { LANES = 1 };
typedef int16_t Lanes;

LANE_FUNCTION Lanes load(const int16_t *from) { return *from; }
LANE_FUNCTION void store(int16_t *to, Lanes value) { *to = value; }
LANE_FUNCTION Lanes splat(int32_t value) { return (Lanes)value; }

/* Each lane's left or right neighbour, given this vector and the one beside it. */
LANE_FUNCTION Lanes from_left(Lanes left, Lanes here) { return (void)here, left; }
LANE_FUNCTION Lanes from_right(Lanes here, Lanes right) { return (void)here, right; }

/* These wrap. */
LANE_FUNCTION Lanes add(Lanes a, Lanes b) { return (Lanes)((int32_t)a + b); }
LANE_FUNCTION Lanes sub(Lanes a, Lanes b) { return (Lanes)((int32_t)a - b); }
LANE_FUNCTION Lanes magnitude(Lanes a) { return (Lanes)(a < 0 ? -(int32_t)a : a); }
LANE_FUNCTION Lanes shift_left(Lanes a, int bits) { return (Lanes)((uint32_t)a << bits); }
LANE_FUNCTION Lanes shift_right(Lanes a, int bits) { return (Lanes)(a >> bits); }

/* These saturate: the last at 65535, as it takes both as unsigned. */
LANE_FUNCTION Lanes limited(int32_t a) { return (Lanes)((Lanes)a == a ? a : (a >> 31) ^ 32767); }
LANE_FUNCTION Lanes add_limited(Lanes a, Lanes b) { return limited((int32_t)a + b); }
LANE_FUNCTION Lanes sub_limited(Lanes a, Lanes b) { return limited((int32_t)a - b); }
LANE_FUNCTION Lanes add_unsigned(Lanes a, Lanes b)
{
    const uint32_t sum = (uint32_t)(uint16_t)a + (uint16_t)b;
    return (Lanes)(sum | (0u - (sum >> 16)));
}

/* a b / 2^16, rounded down, of signed and of unsigned values; and a b / 2^15, rounded to the nearest. */
LANE_FUNCTION Lanes product(Lanes a, Lanes b) { return (Lanes)((int32_t)a * b >> 16); }
LANE_FUNCTION Lanes unsigned_product(Lanes a, Lanes b) { return (Lanes)((uint32_t)(uint16_t)a * (uint16_t)b >> 16); }
LANE_FUNCTION Lanes rounded_product(Lanes a, Lanes b) { return (Lanes)(((int32_t)a * b + 16384) >> 15); }

/* 2^23 / a, rounded down and unsigned, for an `a` over 128. */
LANE_FUNCTION Lanes reciprocal(Lanes a) { return (Lanes)((INT32_C(1) << 23) / a); }

LANE_FUNCTION Lanes least(Lanes a, Lanes b) { return a < b ? a : b; }
LANE_FUNCTION Lanes least_unsigned(Lanes a, Lanes b) { return (uint16_t)a < (uint16_t)b ? a : b; }
LANE_FUNCTION Lanes most(Lanes a, Lanes b) { return a > b ? a : b; }

/* A mask is all ones where a comparison holds. */
LANE_FUNCTION Lanes is_greater(Lanes a, Lanes b) { return (Lanes)-(a > b); }
LANE_FUNCTION Lanes is_equal(Lanes a, Lanes b) { return (Lanes)-(a == b); }
LANE_FUNCTION Lanes either(Lanes a, Lanes b) { return (Lanes)(a | b); }
LANE_FUNCTION Lanes where(Lanes mask, Lanes a) { return (Lanes)(mask & a); }
LANE_FUNCTION Lanes unless(Lanes mask, Lanes a) { return (Lanes)(~mask & a); }
LANE_FUNCTION int any(Lanes mask) { return mask != 0; }

/* The network's values are unsigned bytes, two to a lane. All of these saturate, and a mean rounds up. */
LANE_FUNCTION int32_t low_byte(Lanes pair) { return (uint8_t)pair; }
LANE_FUNCTION int32_t high_byte(Lanes pair) { return (uint16_t)pair >> 8; }
LANE_FUNCTION int32_t to_byte(int32_t a) { return a < 0 ? 0 : a > 255 ? 255 : a; }
LANE_FUNCTION Lanes pair_of(Lanes low, Lanes high) { return (Lanes)(to_byte(low) | to_byte(high) << 8); }
LANE_FUNCTION Lanes add_pairs(Lanes a, Lanes b)
{
    return pair_of((Lanes)(low_byte(a) + low_byte(b)), (Lanes)(high_byte(a) + high_byte(b)));
}
LANE_FUNCTION Lanes mean_of_pairs(Lanes a, Lanes b)
{
    return (Lanes)((low_byte(a) + low_byte(b) + 1) >> 1 | (high_byte(a) + high_byte(b) + 1) >> 1 << 8);
}

/* Each weight is at most 64 in size, so the two products' sum fits. */
typedef struct {
    Lanes low, high;
} Weights;

LANE_FUNCTION Lanes weigh(Lanes pair, const Weights *weights)
{
    return (Lanes)(low_byte(pair) * weights->low + high_byte(pair) * weights->high);
}
