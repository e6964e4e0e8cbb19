/* ---- From estimates back to samples ---- */

/* Round to the nearest count, and saturate at the sensor's limits.
 *
 * A float of about 1.5 x 2^23 has no bits left for a fraction, so the sum rounds, and its bits count up in ones.
 * Unlike a cast, that is defined for every value. */
static inline skf_sample to_count(float value)
{
    const int32_t zero = 0x4B400000; /* the bits of 1.5 x 2^23 */
    const float sum = value + 12582912.0f;
    int32_t bits;
    memcpy(&bits, &sum, sizeof bits);
    bits = bits < zero + SKF_BLACK ? zero + SKF_BLACK : bits;
    bits = bits > zero + SKF_WHITE ? zero + SKF_WHITE : bits;
    return (skf_sample)(bits - zero);
}

/* The place among `count` that `index` falls on, when they are mirrored about the first and the last. */
static inline int32_t reflected(int32_t index, int32_t count)
{
    const int32_t period = count > 1 ? 2 * (count - 1) : 1;
    const int32_t folded = (index < 0 ? -index : index) % period;
    return folded < count ? folded : period - folded;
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
