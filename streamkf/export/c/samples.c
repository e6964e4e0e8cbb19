/* ---- What the methods share ---- */

/* Before a loop so short that its own counting matters. */
#if defined(__GNUC__) && __GNUC__ >= 8 && !defined(__OPTIMIZE_SIZE__)
#define PRAGMA(text) _Pragma(#text)
#define UNROLLED(times) PRAGMA(GCC unroll times)
#else
#define UNROLLED(times)
#endif

/* Before a function that not every method calls. */
#ifdef __GNUC__
#define SHARED static inline __attribute__((unused))
#else
#define SHARED static inline
#endif

SHARED float larger(float a, float b)
{
    return a > b ? a : b;
}

SHARED float clamped(float value, float low, float high)
{
    return larger(value > high ? high : value, low);
}

/* Round to the nearest count, and saturate at the sensor's limits.
 *
 * A float of 2^23 or more has no bits left for a fraction, so the sum rounds, and its bits count up in ones.
 * Unlike a cast, that is defined for every value. */
static inline skf_sample to_count(float value)
{
    const float sum = value + 8388608.0f;
    uint32_t bits;
    memcpy(&bits, &sum, sizeof bits);
    int32_t count = (int32_t)(bits - 0x4B000000);
    count = count > SKF_WHITE ? SKF_WHITE : count;
    count = count < SKF_BLACK ? SKF_BLACK : count;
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
