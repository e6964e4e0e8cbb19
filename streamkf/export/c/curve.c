/* ---- The noise curve ---- */

/* Straight between the knots, and flat beyond them. */
static inline float variance_at(float level)
{
    int k = 0;
    if (KNOTS > 1 && level > KNOT_LEVELS[0]) {
        for (int step = 8; step > 0; step /= 2) {
            if (k + step < KNOTS && level >= KNOT_LEVELS[k + step]) {
                k += step;
            }
        }
        return larger(KNOT_VARIANCES[k] + KNOT_SLOPES[k] * (level - KNOT_LEVELS[k]), LEAST_VARIANCE);
    }
    return larger(KNOT_VARIANCES[0], LEAST_VARIANCE);
}

/* `place` is a column, or for the block filter a strip. */
static inline float variance_of(int32_t place, float level)
{
    return variance_at(level) * FACTORS[PLACES > 1 ? place : 0];
}
