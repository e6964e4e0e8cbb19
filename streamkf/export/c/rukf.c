#include "samples.c"

#include "constants/rukf.h"

/* ---- The reduced update Kalman filter, with its steady gain ----
 *
 * Woods and Radewan, "Kalman filtering in two dimensions" (1977), whose equations are cited by number. Each pixel is
 * predicted from the estimates to its left and above it, and its innovation corrects those that are near. The model
 * has zero mean, so the filter works around a slow running mean of the lines.
 */

enum {
    RING = SKF_LATENCY + 1,
    HERE = UPDATE_COLUMNS,
    LENGTH = SKF_WIDTH + 2 * RUN_IN /* of a line with its run-in */
};

/* The gains were designed for levels of noise half an octave apart, from a quarter of the export's. Take the nearest.
 */
static void set_gain(skf_kernel *kernel, uint32_t gain)
{
    kernel->design = 0;
    for (uint32_t square = 76 * 76; gain * gain > square && kernel->design < DESIGNS - 1; square *= 2) {
        kernel->design++;
    }
}

/* The place among `count` that `index` falls on, when they are mirrored about the first and the last. */
static inline int32_t reflected(int32_t index, int32_t count)
{
    const int32_t period = count > 1 ? 2 * (count - 1) : 1;
    const int32_t folded = (index < 0 ? -index : index) % period;
    return folded < count ? folded : period - folded;
}

static inline uint32_t slot_of(const skf_kernel *kernel, int lines_up)
{
    return (kernel->newest + (uint32_t)(RING - lines_up)) % RING;
}

/* Where that line's run-in begins. Updates land up to UPDATE_COLUMNS beyond each end, and are kept. */
static inline float *estimates_of(skf_kernel *kernel, int lines_up)
{
    return kernel->estimates[slot_of(kernel, lines_up)] + UPDATE_COLUMNS;
}

/* The estimates around the present pixel: [r][HERE + k] is r lines up and k columns to the left. In the pixel's own
 * line there is nothing yet to its right. The region slides along the line, so that it can stay in registers. */
typedef float Region[RING][2 * HERE + 1];

/* (56): the sum of c(r, k) x(r, k) */
static inline float predict(Region region)
{
    float sum = 0.0f;
    for (int r = MODEL_LINES; r >= 0; r--) {
        for (int k = MODEL_COLUMNS; k >= (r ? -MODEL_COLUMNS : 1); k--) {
            sum += COEFFICIENTS[r][MODEL_COLUMNS + k] * region[r][HERE + k];
        }
    }
    return sum;
}

/* (60): x(r, k) += K(r, k) innovation. Then the region moves on from column m, and leaves its last column behind. */
static inline void update(Region region, uint32_t design, float innovation, float *const x[RING], int32_t m)
{
    for (int r = 0; r < RING; r++) {
        x[r][m - HERE] = region[r][2 * HERE] + GAINS[design][r][2 * HERE] * innovation;
        for (int j = 2 * HERE - 1; j >= (r ? 0 : HERE); j--) {
            region[r][j + 1] = region[r][j] + GAINS[design][r][j] * innovation;
        }
    }
}

/* x[r] is the line r up. x[0] holds the samples, unless they were lost, and each gives way to its estimate. */
static inline void sweep(float *const x[RING], uint32_t design, int lost)
{
    Region region;
    for (int r = 0; r < RING; r++) {
        for (int j = 1; j <= 2 * HERE; j++) {
            region[r][j] = x[r][HERE - j];
        }
    }
    for (int32_t m = 0; m < LENGTH; m++) {
        for (int r = 1; r < RING; r++) {
            region[r][0] = x[r][m + HERE];
        }
        const float prediction = region[0][HERE] = predict(region);
        /* A lost sample is its own prediction, within a bound: some patterns of gaps unsettle a stable filter. */
        const float sample = lost ? clamped(prediction, -GUESS_LIMIT, GUESS_LIMIT) : x[0][m];
        update(region, design, sample - prediction, x, m);
    }
    for (int r = 0; r < RING; r++) {
        for (int j = r ? 1 : HERE + 1; j <= 2 * HERE; j++) {
            x[r][LENGTH + HERE - j] = region[r][j];
        }
    }
}

static float mean_of(const skf_sample *line)
{
    uint64_t sum = 0;
    UNROLLED(8)
    for (int32_t m = 0; m < SKF_WIDTH; m++) {
        sum += line[m];
    }
    return (float)sum / (float)SKF_WIDTH;
}

/* The samples less their mean, with a mirrored run-in over which the recursion forgets that it started from zero. */
static void load(float *y, const skf_sample *in, float mean)
{
    UNROLLED(8)
    for (int32_t m = 0; m < SKF_WIDTH; m++) {
        y[RUN_IN + m] = (float)in[m] - mean;
    }
    for (int32_t k = 1; k <= RUN_IN; k++) {
        y[RUN_IN - k] = y[RUN_IN + reflected(-k, SKF_WIDTH)];
        y[RUN_IN + SKF_WIDTH - 1 + k] = y[RUN_IN + reflected(SKF_WIDTH - 1 + k, SKF_WIDTH)];
    }
}

/* The lines above a frame are its first line, averaged SEED_REACH either way. */
static void seed(float *const x[RING])
{
    for (int32_t m = 0; m < LENGTH; m++) {
        const int32_t first = m > SEED_REACH ? m - SEED_REACH : 0;
        const int32_t stop = m + SEED_REACH < LENGTH ? m + SEED_REACH + 1 : LENGTH;
        float sum = 0.0f;
        for (int32_t k = first; k < stop; k++) {
            sum += x[0][k];
        }
        for (int r = 1; r < RING; r++) {
            x[r][m] = sum / (float)(stop - first);
        }
    }
}

static void follow_mean(skf_kernel *kernel, const skf_sample *in)
{
    float mean = kernel->means[slot_of(kernel, 1)];
    if (in && kernel->seen) {
        mean += (mean_of(in) - mean) / MEAN_MEMORY;
    } else if (in) {
        const float level = kernel->started ? (float)median_of(in) : 0.0f; /* for lost lines that are still inside */
        for (int r = 0; r < RING; r++) {
            kernel->means[r] = level;
        }
        mean = mean_of(in);
        kernel->seen = 1;
    }
    kernel->means[kernel->newest] = mean;
}

static void take_line(skf_kernel *kernel, const skf_sample *in)
{
    float *x[RING];
    kernel->newest = (kernel->newest + 1) % RING;
    memset(kernel->estimates[kernel->newest], 0, sizeof kernel->estimates[0]);
    for (int r = 0; r < RING; r++) {
        x[r] = estimates_of(kernel, r);
    }
    follow_mean(kernel, in);
    if (in) {
        load(x[0], in, kernel->means[kernel->newest]);
        if (!kernel->started) {
            seed(x);
        }
        sweep(x, kernel->design, 0);
    } else {
        sweep(x, kernel->design, 1);
    }
    kernel->started = 1;
}

static void give_line(skf_kernel *kernel, int lines_up, uint32_t number, skf_sample *out)
{
    Rounding rounding = rounding_of_line(number);
    const float *x = estimates_of(kernel, lines_up) + RUN_IN;
    const float mean = kernel->means[slot_of(kernel, lines_up)];
    UNROLLED(8)
    for (int32_t m = 0; m < SKF_WIDTH; m++) {
        out[m] = to_sample(x[m] + mean, &rounding);
    }
}
