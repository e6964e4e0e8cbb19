#include "curve.c"

/* ---- A scalar Kalman filter down each column ----
 *
 * Its process noise is next to none until the column shows a change. A drift of offset or gain that the whole line
 * shares is followed as one.
 */

/* In variances R of the noise. */
static const float WANDER = 1e-4f;    /* the process noise of a column at rest */
static const float JUMP = 25.0f;      /* an innovation's square beyond this is a change */
static const float CREEP = 1.3f;      /* and so is the square of their running mean beyond this */
static const float FAR_OFF = 64.0f;   /* a column with such an innovation has a quarter of its say in the drift */
static const float RIDGE = 100.0f;    /* a line that spans under 10 sigmas shows no gain */
static const float CHANCE = 10.0f;    /* the drift that noise alone explains, in one line of 150 */
static const float SKEW = 0.0064f;    /* for each column: skewed noise moves a weighted mean by up to 0.08 sigma */
static const float MISFIT = 1.2f;     /* for each column: more is left only where columns change on their own */

static const float RECENT = 0.2f; /* the newest innovation's share of their running mean */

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
    Sums sums = {0.0f, 0.0f, 0.0f, 0.0f, 0.0f, 0.0f, 0.0f, 0.0f};
    UNROLLED(8)
    for (int32_t m = 0; m < SKF_WIDTH; m++) {
        const float x = kernel->columns[m].estimate, e = (float)in[m] - x, u = x - kernel->level;
        const float variance = variance_of(m, x), ee = e * e, uu = u * u;
        const float root = FAR_OFF * variance / (FAR_OFF * variance + ee);
        const float share = root * root, w = share * (1.0f / variance), wu = w * u;
        sums.share += share;
        sums.w += w;
        sums.wu += wu;
        sums.wuu += w * uu;
        sums.wuuuu += w * uu * uu;
        sums.we += w * e;
        sums.wue += wu * e;
        sums.wee += w * ee;
    }
    return sums;
}

/* A weighted regression of e on x, believed only as far as the columns agree on it. */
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
        const float doubt = CHANCE + SKEW * sums.share + 2.0f * unexplained;
        const float trust = 1.0f - doubt / larger(explained, doubt);
        drift.level += middle;
        drift.offset = trust * offset;
        drift.slope = trust * slope;
    }
    return drift;
}

static inline void update(skf_column *column, int32_t m, float y, Drift drift)
{
    /* At the higher of the two levels, so that one photon in a dark column is no change. */
    const float variance = variance_of(m, larger(column->estimate, y));
    const float x = column->estimate + (drift.offset + drift.slope * (column->estimate - drift.level));
    const float e = y - x;
    const float d = column->creep + RECENT * (e - column->creep);
    /* q = WANDER + max(e^2 / R - JUMP, 0) + max(d^2 / R - CREEP, 0) */
    float p = column->error + WANDER;
    if (e * e > JUMP * variance) {
        p += e * e / variance - JUMP;
    }
    if (d * d > CREEP * variance) {
        p += d * d / variance - CREEP;
    }
    const float gain = p / (p + 1.0f); /* K = (p + q) / (p + q + 1) */
    column->estimate = x + gain * e;
    column->error = gain;
    column->creep = d;
}

static void take_line(skf_kernel *kernel, const skf_sample *in)
{
    if (!in) {
        for (int32_t m = 0; m < SKF_WIDTH; m++) {
            kernel->columns[m].error += WANDER;
        }
    } else if (!kernel->seen) {
        for (int32_t m = 0; m < SKF_WIDTH; m++) {
            kernel->columns[m].estimate = (float)in[m];
            kernel->columns[m].error = 1.0f;
        }
        kernel->level = (float)median_of(in);
        kernel->seen = 1;
    } else {
        const Drift drift = fit_drift(add_up(kernel, in), kernel->level);
        kernel->level = drift.level;
        for (int32_t m = 0; m < SKF_WIDTH; m++) {
            update(&kernel->columns[m], m, (float)in[m], drift);
        }
    }
}

static void give_line(skf_kernel *kernel, int lines_up, Rounding rounding, skf_sample *out)
{
    (void)lines_up; /* there is only the newest */
    UNROLLED(8)
    for (int32_t m = 0; m < SKF_WIDTH; m++) {
        out[m] = to_sample(kernel->columns[m].estimate, &rounding);
    }
}
