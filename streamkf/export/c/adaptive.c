#include "samples.c"

#include "curve.c"

#include "blocks.c"

#include "clipping.c"

#include "lost_lines.c"

#include "protection.c"

/* ---- The lines, and when each row of blocks is due ---- */

enum {
    PROTECTS = SKF_LATENCY > SIDE,
    TURN = (SKF_RING + 1) * SKF_RING * SIDE, /* lines after which the rings and the counts are back where they were */
    BORDER = 2 * STEP,                       /* mirrored columns before a line */
    PADDED = STEP * SKF_STRIPS + BORDER + STEP
};

/* The place among `count` that `index` falls on, when they are mirrored beyond the first and the last. */
static inline int32_t mirrored(int32_t index, int32_t count)
{
    const int32_t folded = (index < 0 ? -1 - index : index) % (2 * count);
    return folded < count ? folded : 2 * count - 1 - folded;
}

static inline float *line_at(skf_kernel *kernel, int32_t index)
{
    return kernel->lines[index % (SKF_RING + 1)] + BORDER;
}

static void mirror_ends(float *line)
{
    for (int32_t m = -BORDER; m < 0; m++) {
        line[m] = line[mirrored(m, SKF_WIDTH)];
    }
    for (int32_t m = SKF_WIDTH; m < PADDED - BORDER; m++) {
        line[m] = line[mirrored(m, SKF_WIDTH)];
    }
}

/* A lost line waits for the next, or for the frame's end. With no line to fill it from, it stays at the centre. */
static void fill_newest(skf_kernel *kernel, const float *below)
{
    if (kernel->lost && (kernel->seen || below)) {
        float *line = line_at(kernel, kernel->count - 1);
        fill_line(line, kernel->seen ? line_at(kernel, kernel->count - 2) : NULL, below,
                  kernel->gain.squared * VARIANCE);
        mirror_ends(line);
    }
    kernel->lost = 0;
}

static void take_line(skf_kernel *kernel, const skf_sample *in)
{
    float *line = line_at(kernel, kernel->count);
    if (in && !kernel->seen) {
        kernel->lowest = kernel->highest = median_of(in);
        kernel->centre = (float)kernel->lowest;
    }
    if (kernel->count < DARK_FIRST_LINES || kernel->count % DARK_EVERY == 0) {
        count_darkness(&kernel->darkness, in, kernel->gain.factor * BLACK_SIGMA);
    }
    if (in) {
        unclip(kernel, in, line);
        mirror_ends(line);
    }
    fill_newest(kernel, in ? line : NULL);
    kernel->lost = !in;
    kernel->seen |= !kernel->lost;
    kernel->count += kernel->count == 2 * TURN ? 1 - TURN : 1;
}

/* The row of blocks that begins at line `top`. Lines beyond the frame's first and last are their mirror images. */
static void start_row(skf_kernel *kernel, int32_t top)
{
    const float *lines[SIDE];
    float *removed[SIDE];
    for (int k = 0; k < SIDE; k++) {
        lines[k] = line_at(kernel, mirrored(top + k, kernel->count)) - BORDER;
        removed[k] = kernel->removed[(top + k + SKF_RING) % SKF_RING];
        if (k >= STEP) {
            memset(removed[k], 0, sizeof kernel->removed[0]);
        }
    }
    filter_row(kernel, lines, removed, top < 0);
}

/* Protection may still change a line when the next is finished. */
static void finish_line(skf_kernel *kernel, int32_t index)
{
    if (index == 0) {
        start_row(kernel, -STEP);
    }
    if (index % STEP == 0) {
        start_row(kernel, index);
    }
    if (PROTECTS) {
        Recent recent;
        for (int up = 0; up < PATCH_SIZES; up++) {
            recent.inputs[up] = line_at(kernel, index + TURN - up);
            recent.removed[up] = kernel->removed[(index + TURN - up) % SKF_RING] + STEP;
        }
        recent.surpluses = kernel->protection.surpluses;
        recent.centre = kernel->centre;
        recent.gain = kernel->gain;
        protect(&kernel->protection, &recent, index);
    }
}

static void give_line(skf_kernel *kernel, int lines_up, uint32_t number, skf_sample *out)
{
    Rounding rounding = rounding_of_line(number);
    const int32_t index = kernel->count - 1 - lines_up;
    const float *line = line_at(kernel, index), *removed = kernel->removed[index % SKF_RING] + STEP;
    if (lines_up < SKF_LATENCY) { /* the frame has ended */
        fill_newest(kernel, NULL);
    }
    for (int32_t next = index ? index + PROTECTS : 0; next <= index + PROTECTS && next < kernel->count; next++) {
        finish_line(kernel, next);
    }
    const float centre = kernel->centre, lowest = (float)kernel->lowest, highest = (float)kernel->highest;
    for (int32_t m = 0; m < SKF_WIDTH; m++) {
        out[m] = to_sample(clamped(line[m] - removed[m] + centre, lowest, highest), &rounding);
    }
}
