#include <stddef.h>

#define UNROLLED_IF_VECTORS(times) UNROLLED(1)

#include "integer/lanes_plain.h"

#include "integer/filter.h"

/* ---- This export's filter ---- */

typedef char
    rows_have_their_stated_length[SKF_ROWS == RUNS * (((SKF_WIDTH + STEP - 1) / STEP + 2 * MARGIN) | 1) ? 1 : -1];

static const Tables TABLES = TABLE_VALUES;
static const NoiseCurve NOISE = NOISE_VALUES;

LANE_FUNCTION Filter filter_of(skf_kernel *kernel)
{
    const Filter filter = {&TABLES,
                           &kernel->scalars,
                           kernel->rows,
                           NULL,
                           sizeof FACTORS > sizeof *FACTORS ? FACTORS : NULL,
                           SKF_WIDTH,
                           SKF_BLACK - OFFSET,
                           SKF_WHITE - OFFSET,
                           SKF_LATENCY > SIDE,
                           1,
                           NULL};
    return filter;
}

/* A sigma is under 2^24, and the gain at most 2^12. */
static inline int32_t sigma_with_gain(int32_t sigma, int32_t gain)
{
    return smaller((sigma >> 8) * gain + ((sigma & 255) * gain >> 8), (INT32_C(1) << 24) - 1);
}

static void set_gain(skf_kernel *kernel, uint32_t gain)
{
    const Filter filter = filter_of(kernel);
    NoiseCurve curve = NOISE;
    for (int k = 0; k < curve.knots; k++) {
        curve.levels[k] =
            clamped(filter.black + ((curve.levels[k] - filter.black) * (int32_t)gain >> 8), -32768, 32767);
        curve.sigmas[k] = sigma_with_gain(curve.sigmas[k], (int32_t)gain);
    }
    curve.usual_sigma = sigma_with_gain(curve.usual_sigma, (int32_t)gain);
    set_noise(&filter, &curve);
}

static void take_line(skf_kernel *kernel, const skf_sample *in)
{
    const Filter filter = filter_of(kernel);
    const Samples line = {in, NULL, 1, sizeof *in, OFFSET};
    take_samples(&filter, line);
}

static void give_line(skf_kernel *kernel, int lines_up, uint32_t number, skf_sample *out)
{
    const Filter filter = filter_of(kernel);
    const Samples layout = {NULL, NULL, 1, sizeof *out, OFFSET};
    write_samples(&filter, finish_line(&filter, lines_up), number, layout, out);
}
