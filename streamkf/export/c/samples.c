#include "constants/rounding.h"

/* ---- What the methods that work in floats share ---- */

static inline float larger(float a, float b)
{
    return a > b ? a : b;
}

static inline float smaller(float a, float b)
{
    return a < b ? a : b;
}

static inline float magnitude(float value)
{
#ifdef __GNUC__
    return __builtin_fabsf(value);
#else
    return larger(value, -value);
#endif
}

static inline float clamped(float value, float low, float high)
{
    return larger(smaller(value, high), low);
}

/* Round to the nearest count, and saturate at the sensor's limits. The filters are stable, so the value fits the cast.
 * Rounding by adding 2^23 would not survive -Ofast, which regroups that sum with the one before it. */
static inline int32_t to_count(float value)
{
    const int32_t count = (int32_t)(value + 0.5f);
    const int32_t raised = count < SKF_BLACK ? SKF_BLACK : count;
    return raised > SKF_WHITE ? SKF_WHITE : raised;
}

/* The part of a count, in 65,536ths, that is carried along a line. */
typedef struct {
    uint32_t carry;
} Rounding;

static inline Rounding rounding_of_line(uint32_t number)
{
    const Rounding rounding = {(number * CARRY_STEP + 32768) & 0xFFFF};
    return rounding;
}

/* Where the noise is too faint to dither it, plain rounding would turn a level of 0.25 counts into none. There each
 * sample's error is carried on to the next, so that the line keeps its sum. */
static inline skf_sample to_sample(float value, Rounding *rounding)
{
    int32_t count = to_count(value);
    if (EVER_FAINT && value < FAINT_BELOW) {
        const float error = clamped(value, (float)SKF_BLACK, (float)SKF_WHITE) - (float)count;
        if (magnitude(error) > 0x1p-22f * (float)count) { /* a smaller one is the float's own */
            const uint32_t sum = rounding->carry + (uint32_t)((int32_t)(error * 65536.0f) + 65536);
            count += (int32_t)(sum >> 16) - 1;
            rounding->carry = sum & 0xFFFF;
        }
    }
    return (skf_sample)count;
}

/* Found bit by bit, which needs no room to sort in. */
static inline uint32_t median_of(const skf_sample *line)
{
    uint32_t median = 0;
    for (uint32_t bit = UINT32_C(1) << (8 * sizeof *line - 1); bit; bit >>= 1) {
        int32_t below = 0;
        for (int32_t m = 0; m < SKF_WIDTH; m++) {
            below += line[m] < (median | bit);
        }
        median |= below <= SKF_WIDTH / 2 ? bit : 0;
    }
    return median;
}
