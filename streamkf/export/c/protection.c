#include "constants/protection_floats.h"

/* ---- Restoring what is too large to be noise ----
 *
 * Square patches of what was removed, with sides of 1, 2 and 3, end on the newest line. One whose mean stands out of
 * the noise is restored. The filter has already spread that intensity, so as much is subtracted from the lines below.
 */

/* The last lines, the newest first. A result is its input less what was removed, plus `centre`. */
typedef struct {
    const float *inputs[PATCH_SIZES];
    float *removed[PATCH_SIZES];
    float *surpluses;
    float centre;
    skf_gain gain;
} Recent;

/* For a value above zero, to a float's precision. There may be no maths library. */
static float square_root(float value)
{
    uint32_t bits;
    float root;
    memcpy(&bits, &value, sizeof bits);
    bits = (bits >> 1) + 0x1FBD1DF5;
    memcpy(&root, &bits, sizeof root);
    for (int step = 0; step < 3; step++) {
        root = 0.5f * (root + value / root);
    }
    return root;
}

/* For a value of 1 or more: a product of its square roots, one for each bit of TAIL_POWER. */
static float to_tail_power(float value)
{
    float product = 1.0f, power = TAIL_POWER;
    for (int bit = 0; bit < 24 && value > 1.0f; bit++) {
        value = square_root(value);
        power *= 2.0f;
        if (power >= 1.0f) {
            product *= value;
            power -= 1.0f;
        }
    }
    return product;
}

static inline float factor_of(int32_t m)
{
    return COLUMN_FACTORS[sizeof COLUMN_FACTORS > sizeof(float) ? m : 0];
}

/* A curve that fades to nothing would make a fraction of a count stand out. */
static inline float floored_variance(const Recent *recent, float level)
{
    return larger(variance_at(recent->gain, level), PROTECTION_FLOOR);
}

/* Halfway from the estimate to a brighter sample, since a lone photon's noise is not that of the dark around it. */
static inline float level_at(const Recent *recent, int up, int32_t m)
{
    const float removed = recent->removed[up][m];
    return recent->centre + recent->inputs[up][m] - removed + 0.5f * larger(removed, 0.0f);
}

static inline float sum_of(const Recent *recent, int32_t m, int size)
{
    float sum = 0.0f;
    for (int up = 0; up < size; up++) {
        for (int right = 0; right < size; right++) {
            sum += recent->removed[up][m + right];
        }
    }
    return sum;
}

/* A patch's noise is that of its brightest sample, or of its first on the newest line, if that is more. */
static float exact_score(const Recent *recent, int32_t m, int size, float sum)
{
    const float first = level_at(recent, 0, m);
    float highest = first, factor = 0.0f;
    for (int right = 0; right < size; right++) {
        factor = larger(factor, factor_of(m + right));
        for (int up = 0; up < size; up++) {
            highest = larger(highest, level_at(recent, up, m + right));
        }
    }
    return magnitude(sum) / ((float)size * square_root(factor * larger(floored_variance(recent, first),
                                                                     floored_variance(recent, highest))));
}

/* 0 stands for any score under `least`, which nearly all are. */
static inline float score_of(const Recent *recent, int32_t m, int size, float sum, float least)
{
    const float limit = least * least * (float)(size * size) * factor_of(m);
    if (sum * sum <= limit * recent->gain.squared * CURVE_FLOOR ||
        sum * sum <= limit * floored_variance(recent, level_at(recent, 0, m))) {
        return 0.0f;
    }
    return exact_score(recent, m, size, sum);
}

static inline void restore(const Recent *recent, int up, int32_t m, float amount)
{
    recent->removed[up][m] -= amount;
    recent->surpluses[m / SURPLUS_COLUMNS] += amount;
}

/* Subtracts part of a group's surplus, shared among the samples in proportion to sigma. */
static void offset_surplus(const Recent *recent, int32_t group)
{
    const int32_t start = group * SURPLUS_COLUMNS, left = SKF_WIDTH - start;
    const int32_t count = left < SURPLUS_COLUMNS ? left : SURPLUS_COLUMNS;
    float shares[SURPLUS_COLUMNS], most = 0.0f;
    for (int32_t k = 0; k < count; k++) {
        const float estimate = recent->centre + recent->inputs[0][start + k] - recent->removed[0][start + k];
        shares[k] = OFFSET_STEP * square_root(floored_variance(recent, estimate) * factor_of(start + k));
        most += shares[k];
    }
    const float taken = clamped(recent->surpluses[group], -most, most);
    for (int32_t k = 0; k < count; k++) {
        recent->removed[0][start + k] += taken / most * shares[k];
    }
    recent->surpluses[group] = clamped(recent->surpluses[group] - taken, -MOST_SURPLUS * most, MOST_SURPLUS * most);
}

/* Photons, speckle and correlated noise reach further than Gaussian noise does, and their outliers show how far. */
static void count_tail(skf_tail *tail, const Recent *recent, int32_t start, int size)
{
    float patches = 0.0f, near_ones = 0.0f, outliers = 0.0f, far_ones = 0.0f;
    for (int32_t m = start; m < start + TAIL_COLUMNS && m + size <= SKF_WIDTH; m++) {
        const float score = score_of(recent, m, size, sum_of(recent, m, size), NEAR_SCORE);
        patches += 1.0f;
        near_ones += clamped(score - NEAR_SCORE, 0.0f, 1.0f);
        outliers += clamped(score - OUTLIER_SCORE, 0.0f, 1.0f);
        far_ones += clamped(score - FAR_SCORE, 0.0f, 1.0f);
    }
    tail->patches = TAIL_RETENTION * tail->patches + patches;
    tail->near_ones = TAIL_RETENTION * tail->near_ones + (near_ones - outliers);
    tail->outliers = TAIL_RETENTION * tail->outliers + outliers;
    tail->far_ones = TAIL_RETENTION * tail->far_ones + far_ones;
    /* Where the near scores are as many as Gaussian noise makes, the far ones are defects, and do not count. */
    const float share = tail->near_ones / tail->patches;
    const float gaussian = clamped(smaller(share / FEWEST_NEAR - 1.0f, 2.0f - share / MOST_NEAR), 0.0f, 1.0f);
    const float excess = (tail->outliers - gaussian * tail->far_ones) / (USUAL_TAIL * tail->patches);
    tail->threshold = LEAST_THRESHOLD * to_tail_power(excess);
}

/* Each sample gets the largest positive and negative amounts of its patches. The oldest line is already out. */
static inline void restore_patches(const Recent *recent, int size, float threshold)
{
    float amounts[PATCH_SIZES] = {0.0f, 0.0f, 0.0f}; /* of the patches that begin here, and one and two columns back */
    int32_t covered = 0;                           /* the first column that none of those covers */
    for (int32_t m = 0; m < SKF_WIDTH; m++) {
        const float sum = m + size <= SKF_WIDTH ? sum_of(recent, m, size) : 0.0f;
        const float score = score_of(recent, m, size, sum, threshold);
        covered = score > threshold ? m + size : covered;
        if (m < covered) {
            float upward = 0.0f, downward = 0.0f;
            amounts[0] =
                sum / (float)(size * size) * clamped((score / threshold - 1.0f) / (FULL_SCORE - 1.0f), 0.0f, 1.0f);
            for (int k = 0; k < size; k++) {
                upward = larger(upward, amounts[k]);
                downward = smaller(downward, amounts[k]);
            }
            for (int up = 0; up < size && up < 2; up++) {
                restore(recent, up, m, upward + downward);
            }
            amounts[2] = m + 1 < covered ? amounts[1] : 0.0f;
            amounts[1] = m + 1 < covered ? amounts[0] : 0.0f;
        }
    }
}

/* For noise that does not change with the level. */
static void limit_moves(const Recent *recent, int up)
{
    for (int32_t m = 0; m < SKF_WIDTH; m++) {
        const float removed = recent->removed[up][m],
                    limit = FURTHEST_MOVE * FURTHEST_MOVE * floored_variance(recent, 0.0f) * factor_of(m);
        if (removed * removed > limit) {
            restore(recent, up, m, removed > 0.0f ? removed - square_root(limit) : removed + square_root(limit));
        }
    }
}

/* `index` is that of the newest line. Beyond the first lines it need be right only modulo TAIL_EVERY. */
static void protect(skf_protection *state, const Recent *recent, int32_t index)
{
    const int32_t spans = (SKF_WIDTH + TAIL_COLUMNS - 1) / TAIL_COLUMNS;
    for (int32_t group = 0; group * SURPLUS_COLUMNS < SKF_WIDTH; group++) {
        if (recent->surpluses[group] != 0.0f) {
            offset_surplus(recent, group);
        }
    }
    if (index > 0 && index % TAIL_EVERY == 0) {
        state->turn = (state->turn + 1) % spans;
    }
    for (int size = 1; size <= PATCH_SIZES; size++) {
        skf_tail *tail = &state->tails[size - 1];
        if (index == 0) {
            tail->patches = (float)FIRST_PATCHES;
            tail->threshold = LEAST_THRESHOLD;
        }
        if (size <= index + 1 && (index < TAIL_FIRST_LINES || index % TAIL_EVERY == 0)) {
            count_tail(tail, recent, (index < TAIL_FIRST_LINES ? index % spans : state->turn) * TAIL_COLUMNS, size);
        }
    }
    restore_patches(recent, 1, state->tails[0].threshold);
    if (index >= 1) {
        restore_patches(recent, 2, state->tails[1].threshold);
    }
    if (index >= 2) {
        restore_patches(recent, 3, state->tails[2].threshold);
    }
    for (int up = 0; KNOTS == 1 && up < 2 && up <= index; up++) {
        limit_moves(recent, up);
    }
}
