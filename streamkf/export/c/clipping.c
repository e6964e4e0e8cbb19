/* ---- Samples at black or white ----
 *
 * Such a sample is pushed outward to where it likely was, or clipping would bias the mean. But one at black may be a
 * true count of no photons, so it is pushed only as far as the samples just above black look like a clipped Gaussian's.
 */

enum {
    FIRST_LINES = 16, /* are all counted */
    COUNT_EVERY = 8   /* lines, after those */
};

static const float RETENTION = 15.0f / 16.0f; /* of the running counts */

static void count_darkness(skf_darkness *darkness, const skf_sample *in)
{
    int32_t black = 0, first = 0, second = 0;
    for (int32_t m = 0; in && m < SKF_WIDTH; m++) {
        const int32_t above = (int32_t)in[m] - SKF_BLACK;
        black += above == 0;
        first += above > 0 && above < FIRST_BAND_END;
        second += above >= FIRST_BAND_END && above < SECOND_BAND_END;
    }
    darkness->black = RETENTION * darkness->black + (float)black;
    darkness->first = RETENTION * darkness->first + (float)first;
    darkness->second = RETENTION * darkness->second + (float)second;
}

/* A clipped Gaussian has 0.25 to 2 samples in each band for one at black. Photons have fewer, and speckle more. */
static float share_clipped(const skf_darkness *darkness)
{
    const float blacks = larger(darkness->black, 1e-3f);
    const float first = darkness->first / blacks, second = darkness->second / blacks;
    return clamped(smaller(10.0f * smaller(first, second) - 1.0f, 3.0f - first), 0.0f, 1.0f);
}

/* The samples less the centre. It also widens the range that the frame has shown. */
static void unclip(skf_kernel *kernel, const skf_sample *in, float *line)
{
    const float blacker = (float)SKF_BLACK - BLACK_PUSH * share_clipped(&kernel->darkness);
    const float whiter = (float)SKF_WHITE + WHITE_PUSH, centre = kernel->centre;
    uint32_t lowest = kernel->lowest, highest = kernel->highest;
    for (int32_t m = 0; m < SKF_WIDTH; m++) {
        const uint32_t sample = in[m];
        lowest = sample < lowest ? sample : lowest;
        highest = sample > highest ? sample : highest;
        line[m] = (sample == SKF_BLACK ? blacker : sample == SKF_WHITE ? whiter : (float)sample) - centre;
    }
    kernel->lowest = lowest;
    kernel->highest = highest;
}
