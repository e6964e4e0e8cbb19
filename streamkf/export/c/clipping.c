#include "constants/clipping_floats.h"

/* ---- Samples at black or white ----
 *
 * Such a sample is pushed outward to where it likely was, or clipping would bias the mean. But one at black may be a
 * true count of no photons, so it is pushed only as far as the samples just above black look like a clipped Gaussian's.
 * The frame's highest value is pushed as white is, once a line has a run of it and also two values just under it.
 */

/* The least whole number that is no less. */
static inline int32_t rounded_up(float value)
{
    return (int32_t)value + ((float)(int32_t)value < value);
}

static void count_darkness(skf_darkness *darkness, const skf_sample *in, float sigma)
{
    const int32_t first_end = rounded_up(DARK_BAND * sigma), second_end = rounded_up(2.0f * DARK_BAND * sigma);
    int32_t black = 0, first = 0, second = 0;
    for (int32_t m = 0; in && m < SKF_WIDTH; m++) {
        const int32_t above = (int32_t)in[m] - SKF_BLACK;
        black += above == 0;
        first += above > 0 && above < first_end;
        second += above >= first_end && above < second_end;
    }
    darkness->black = DARK_RETENTION * darkness->black + (float)black;
    darkness->first = DARK_RETENTION * darkness->first + (float)first;
    darkness->second = DARK_RETENTION * darkness->second + (float)second;
}

/* A clipped Gaussian has 0.25 to 2 samples in each band for one at black. Photons have fewer, and speckle more. */
static float share_clipped(const skf_darkness *darkness)
{
    const float blacks = larger(darkness->black, 1e-3f);
    const float first = darkness->first / blacks, second = darkness->second / blacks;
    return clamped(smaller(10.0f * smaller(first, second) - 1.0f, 3.0f - first), 0.0f, 1.0f);
}

static int piles_up(const skf_sample *in, uint32_t top, uint32_t band_end)
{
    uint32_t lowest = top, highest = 0; /* of the samples just under it */
    int has_run = 0;
    for (int32_t m = 0, run = 0; m < SKF_WIDTH; m++) {
        run = in[m] == top ? run + 1 : 0;
        has_run |= run >= CEILING_RUN;
        if (in[m] < top && top - in[m] < band_end) {
            lowest = in[m] < lowest ? in[m] : lowest;
            highest = in[m] > highest ? in[m] : highest;
        }
    }
    return has_run && lowest < highest;
}

static void push_ceiling(skf_kernel *kernel, const skf_sample *in, float *line)
{
    const uint32_t top = kernel->highest;
    const float sigma = kernel->gain.factor * WHITE_SIGMA;
    if (kernel->ceiling != top && piles_up(in, top, (uint32_t)rounded_up(3.0f * DARK_BAND * sigma))) {
        kernel->ceiling = top;
    }
    for (int32_t m = 0; m < (kernel->ceiling == top ? SKF_WIDTH : 0); m++) {
        line[m] += in[m] == top ? CLIPPED_PUSH * sigma : 0.0f;
    }
}

/* The samples less the centre. It also widens the range that the frame has shown. */
static void unclip(skf_kernel *kernel, const skf_sample *in, float *line)
{
    const float push = CLIPPED_PUSH * kernel->gain.factor;
    const float blacker =
        (float)SKF_BLACK - (PUSHES_BLACK ? push : 0.0f) * BLACK_SIGMA * share_clipped(&kernel->darkness);
    const float whiter = (float)SKF_WHITE + push * WHITE_SIGMA, centre = kernel->centre;
    uint32_t lowest = kernel->lowest, highest = 0;
    for (int32_t m = 0; m < SKF_WIDTH; m++) {
        const uint32_t sample = in[m];
        lowest = sample < lowest ? sample : lowest;
        highest = sample > highest ? sample : highest;
        line[m] = (sample == SKF_BLACK ? blacker : sample == SKF_WHITE ? whiter : (float)sample) - centre;
    }
    kernel->lowest = lowest;
    if (highest >= kernel->highest) {
        kernel->highest = highest;
        if (highest > SKF_BLACK && highest < SKF_WHITE) {
            push_ceiling(kernel, in, line);
        }
    }
}
