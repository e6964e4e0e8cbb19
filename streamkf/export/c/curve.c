/* ---- The noise curve ---- */

static void set_gain(skf_kernel *kernel, uint32_t gain)
{
    kernel->gain.factor = (float)gain / 256.0f;
    kernel->gain.squared = kernel->gain.factor * kernel->gain.factor;
    kernel->gain.inverse = 1.0f / kernel->gain.factor;
}

/* Straight between the knots, and flat beyond them. */
static inline float variance_at(skf_gain gain, float level)
{
    int k = 0;
    level = (float)SKF_BLACK + gain.inverse * (level - (float)SKF_BLACK);
    if (KNOTS > 1 && level > KNOT_LEVELS[0]) {
        for (int step = 8; step > 0; step /= 2) {
            if (k + step < KNOTS && level >= KNOT_LEVELS[k + step]) {
                k += step;
            }
        }
        return gain.squared * larger(KNOT_VARIANCES[k] + KNOT_SLOPES[k] * (level - KNOT_LEVELS[k]), CURVE_FLOOR);
    }
    return gain.squared * larger(KNOT_VARIANCES[0], CURVE_FLOOR);
}

/* `place` is a column, or for the block filter a strip. */
static inline float variance_of(skf_gain gain, int32_t place, float level)
{
    return variance_at(gain, level) * FACTORS[PLACES > 1 ? place : 0];
}
