#include "samples.c"

#include "curve.c"

#include "constants/drift.h"

#include "constants/still.h"

/* ---- A scalar Kalman filter down each column ----
 *
 * Its process noise is next to none until the column shows a change. A drift of offset or gain that the whole line
 * shares is followed as one.
 */

/* offset + slope (x - level) */
typedef struct {
    float level, offset, slope;
} Drift;

/* Over the line, with the innovation e, u = x - level, and the weight w = share / R. */
typedef struct {
    float share, w, wu, wuu, wuuuu, we, wue, wee;
} Sums;

static Sums add_up(const skf_kernel *kernel, const skf_sample *in)
{
    const skf_gain gain = kernel->gain;
    const float unit = variance_of(gain, 0, 0.0f); /* where the noise is even, w is then the share itself */
    Sums sums = {0.0f, 0.0f, 0.0f, 0.0f, 0.0f, 0.0f, 0.0f, 0.0f};
    UNROLLED(8)
    for (int32_t m = 0; m < SKF_WIDTH; m++) {
        const float x = kernel->columns[m].estimate, e = (float)in[m] - x, u = x - kernel->level;
        const float variance = variance_of(gain, m, x), ee = e * e;
        const float root = FAR_OFF * variance / (FAR_OFF * variance + ee);
        const float share = root * root, w = KNOTS + PLACES > 2 ? share * (unit / variance) : share;
        const float wu = w * u, wuu = wu * u;
        sums.share += share;
        sums.w += w;
        sums.wu += wu;
        sums.wuu += wuu;
        sums.wuuuu += wuu * (u * u);
        sums.we += w * e;
        sums.wue += wu * e;
        sums.wee += w * ee;
    }
    const Sums scaled = {sums.share,      sums.w / unit,  sums.wu / unit,  sums.wuu / unit,
                         sums.wuuuu / unit, sums.we / unit, sums.wue / unit, sums.wee / unit};
    return scaled;
}

/* A weighted regression of e on x, shrunk toward zero unless the columns agree on it. */
static Drift fit_drift(Sums sums, float level)
{
    Drift drift = {level, 0.0f, 0.0f};
    if (sums.share > 1e-6f) {
        const float middle = sums.wu / sums.w, offset = sums.we / sums.w;
        const float spread = larger(sums.wuu - sums.wu * middle, 0.0f), moment = sums.wue - sums.wu * offset;
        /* The share of the columns that the slope rests on. A few peaks that change are no change of gain. */
        const float breadth = sums.wuu / sums.w * (sums.wuu / (sums.wuuuu + 1e-30f));
        const float slope = clamped(10.0f * breadth - 0.5f, 0.0f, 1.0f) * moment / (spread + RIDGE * sums.share);
        const float explained = sums.we * offset + slope * moment;
        const float unexplained = larger(sums.wee - explained - MISFIT * sums.share, 0.0f);
        const float threshold = CHANCE + SKEW_DRIFT * sums.share + 2.0f * unexplained;
        const float shrinkage = 1.0f - threshold / larger(explained, threshold);
        drift.level += middle;
        drift.offset = shrinkage * offset;
        drift.slope = shrinkage * slope;
    }
    return drift;
}

static void follow_drift(skf_kernel *kernel, Drift drift)
{
    kernel->level = drift.level;
    for (int32_t m = 0; m < (drift.offset != 0.0f || drift.slope != 0.0f ? SKF_WIDTH : 0); m++) {
        kernel->columns[m].estimate += drift.offset + drift.slope * (kernel->columns[m].estimate - drift.level);
    }
}

/* At the higher of the two levels, so that one photon in a dark column is no change. */
static inline float noise_of(skf_gain gain, const skf_column *column, int32_t m, float y)
{
    return variance_of(gain, m, larger(column->estimate, y));
}

/* Skewed noise looks like a change mostly in its long tail, and following those would bias the mean. */
static float change_of_skew(const skf_kernel *kernel, const skf_sample *in)
{
    float sum = 0.0f;
    UNROLLED(4)
    for (int32_t m = 0; m < SKF_WIDTH; m++) {
        const skf_column *column = &kernel->columns[m];
        const float y = (float)in[m], e = y - column->estimate - column->mean;
        const float square = e * magnitude(e) * (1.0f / noise_of(kernel->gain, column, m, y));
        sum += RARELY(magnitude(square) > SKEW_LIMIT) ? clamped(square, -SKEW_LIMIT, SKEW_LIMIT) : square;
    }
    return clamped((sum - (float)SKF_WIDTH * kernel->skew) / larger((float)SKF_WIDTH, SKEW_COLUMNS), -1.0f, 1.0f);
}

/* The innovations' variance is (p + 1) R. If they have kept on being far larger, p is raised to match. */
static inline float with_motion(float p, float u)
{
    return larger(p, smaller(u - 1.0f, 4.0f * (u - MOVING)));
}

static inline void update(skf_gain gain, skf_column *column, int32_t m, float y, float allowance)
{
    const float variance = noise_of(gain, column, m, y), x = column->estimate, u = column->mean_square;
    const float e = y - x, d = column->mean + RECENT * (e - column->mean), allowed = allowance * variance;
    float square = e * e, p = column->error + PROCESS_NOISE;
    /* q = PROCESS_NOISE + max(e^2 / a R - JUMP, 0) + max(d^2 / a R - SLOW_CHANGE, 0), with the allowance a */
    if (RARELY(square > SQUARE_LIMIT * variance)) {
        p += square > JUMP * allowed ? square / allowed - JUMP : 0.0f;
        square = smaller(square, SQUARE_LIMIT * variance * larger(0.5f * u, 1.0f));
    }
    if (RARELY(d * d > SLOW_CHANGE * allowed)) {
        p += d * d / allowed - SLOW_CHANGE;
    }
    if (RARELY(u > MOVING)) {
        p = with_motion(p, u);
    }
    column->error = p / (p + 1.0f); /* which is also the Kalman gain */
    column->estimate = x + column->error * e;
    column->mean = d;
    column->mean_square = u + SQUARE_RATE * (square * (1.0f / variance) - u);
}

/* A sensor that is read faster than it updates sends a line again, and that is no new measurement.
 * Checksums stand for the last line, to save its room. */
static int is_repeat(skf_kernel *kernel, const skf_sample *in)
{
    uint32_t checksums[COMBS] = {0};
    int changed = 0;
    for (int32_t m = 0; m < SKF_WIDTH; m += COMBS) {
        UNROLLED(8)
        for (int comb = 0; comb < COMBS; comb++) {
            const int is_inside = SKF_WIDTH % COMBS == 0 || m + comb < SKF_WIDTH;
            checksums[comb] = checksums[comb] * UINT32_C(0x9E3779B1) + (is_inside ? in[m + comb] : 0u);
        }
    }
    for (int comb = 0; comb < COMBS && comb < SKF_WIDTH; comb++) {
        changed += !kernel->has_last || checksums[comb] != kernel->checksums[comb];
        kernel->checksums[comb] = checksums[comb];
    }
    if (changed) {
        kernel->repeats_left = changed == COMBS ? MOST_REPEATS : 0;
    } else if (kernel->repeats_left) {
        kernel->repeats_left--;
        return 1;
    }
    return 0;
}

static void take_line(skf_kernel *kernel, const skf_sample *in)
{
    if (in && is_repeat(kernel, in)) {
        return;
    }
    const int counts_skew = ++kernel->lines % SKEW_EVERY == 0;
    kernel->has_last = in != NULL;
    if (!in) {
        for (int32_t m = 0; m < SKF_WIDTH; m++) {
            skf_column *column = &kernel->columns[m];
            column->error = with_motion(column->error + PROCESS_NOISE, column->mean_square);
        }
    } else if (!kernel->seen) {
        for (int32_t m = 0; m < SKF_WIDTH; m++) {
            kernel->columns[m].estimate = (float)in[m];
            kernel->columns[m].error = kernel->columns[m].mean_square = 1.0f;
        }
        kernel->level = (float)median_of(in);
        kernel->seen = 1;
    } else {
        follow_drift(kernel, fit_drift(add_up(kernel, in), kernel->level));
        kernel->skew += counts_skew ? SKEW_RATE * change_of_skew(kernel, in) : 0.0f;
        const skf_gain gain = kernel->gain;
        const float allowance = 1.0f + SKEW_ALLOWANCE * kernel->skew * kernel->skew;
        UNROLLED(8)
        for (int32_t m = 0; m < SKF_WIDTH; m++) {
            update(gain, &kernel->columns[m], m, (float)in[m], allowance);
        }
    }
}

static void give_line(skf_kernel *kernel, int lines_up, uint32_t number, skf_sample *out)
{
    Rounding rounding = rounding_of_line(number);
    (void)lines_up; /* there is only the newest */
    UNROLLED(8)
    for (int32_t m = 0; m < SKF_WIDTH; m++) {
        out[m] = to_sample(kernel->columns[m].estimate, &rounding);
    }
}
