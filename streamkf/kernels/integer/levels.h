/* ---- The frame's range so far, and its clipped samples ----
 *
 * A sample at black may be a true count of zero photons, so it is moved outward only to the extent that the histogram
 * just above black fits a clipped Gaussian. The frame's maximum is taken as the saturation level (ceiling) once a line
 * has a run of it, and two distinct values just under it.
 */

static int32_t count_under(const Filter *filter, const int16_t *row, int32_t limit)
{
    const int32_t pitch = pitch_of(filter->width), whole = filter->width / (STEP * LANES) * LANES;
    const Lanes highest = splat(smaller(limit - 1, 32767));
    int32_t count = filter->width;
    for (int32_t start = 0; start < whole; start += 4096) { /* so that a lane's count fits in 16 bits */
        Lanes over = splat(0);
        for (int32_t cell = start; cell < smaller(start + 4096, whole); cell += LANES) {
            UNROLLED(4)
            for (int column = 0; column < STEP; column++) {
                over = sub(over, is_greater(load(row + column * pitch + cell), highest));
            }
        }
        count -= total(over);
    }
    for (int32_t column = STEP * whole; column < filter->width; column++) {
        count -= row[place_of(filter, column)] >= limit;
    }
    return limit > -32768 ? count : 0;
}

/* The running counts are in 16ths. */
static void count_darkness(const Filter *filter, const int16_t *row)
{
    skf_scalars *scalars = filter->scalars;
    int32_t below = scalars->lowest < filter->black ? count_under(filter, row, filter->black) : 0;
    for (int band = 0; band < 3; band++) {
        const int32_t count = count_under(filter, row, filter->black + 1 + band * scalars->noise.black_band / 16);
        scalars->darkness[band] += 16 * (count - below) - scalars->darkness[band] / DARK_MEMORY;
        below = count;
    }
}

/* The outward offset for samples at black, scaled by the confidence that they were clipped. A clipped Gaussian has 0.25
to 2 samples in each band per sample at black. Photon counts have fewer, and speckle more. */
static int32_t black_push_of(const skf_scalars *scalars)
{
    const int shift = larger(larger(scalars->darkness[0], scalars->darkness[1]), scalars->darkness[2]) >> 19 ? 10 : 0;
    const int32_t blacks = larger(scalars->darkness[0] >> shift, 1);
    const int32_t first = 256 * (scalars->darkness[1] >> shift) / blacks;
    const int32_t second = 256 * (scalars->darkness[2] >> shift) / blacks;
    return scalars->noise.black_push * clamped(smaller(10 * smaller(first, second) - 256, 768 - first), 0, 256) / 256;
}

static int piles_up(const Filter *filter, const int16_t *row, int32_t top)
{
    int32_t lowest = top, highest = -32768; /* of the samples just under it */
    int has_run = 0;
    for (int32_t column = 0, run = 0; column < filter->width; column++) {
        const int32_t sample = row[place_of(filter, column)];
        run = sample == top ? run + 1 : 0;
        has_run |= run >= CEILING_RUN;
        if (sample < top && top - sample <= filter->scalars->noise.white_band) {
            lowest = smaller(lowest, sample);
            highest = larger(highest, sample);
        }
    }
    return has_run && lowest < highest;
}

static void widen_range(const Filter *filter, const int16_t *row)
{
    const int32_t pitch = pitch_of(filter->width), whole = filter->width / (STEP * LANES) * LANES;
    skf_scalars *scalars = filter->scalars;
    Lanes low = splat(32767), high = splat(-32768);
    int16_t lows[LANES], highs[LANES];
    int32_t top = -32768;
    for (int32_t cell = 0; cell < whole; cell += LANES) {
        const Lanes a = load(row + cell), b = load(row + pitch + cell);
        const Lanes c = load(row + 2 * pitch + cell), d = load(row + 3 * pitch + cell);
        low = least(low, least(least(a, b), least(c, d)));
        high = most(high, most(most(a, b), most(c, d)));
    }
    store(lows, low);
    store(highs, high);
    for (int lane = 0; lane < LANES; lane++) {
        scalars->lowest = smaller(scalars->lowest, lows[lane]);
        top = larger(top, highs[lane]);
    }
    for (int32_t column = STEP * whole; column < filter->width; column++) {
        scalars->lowest = smaller(scalars->lowest, row[place_of(filter, column)]);
        top = larger(top, row[place_of(filter, column)]);
    }
    if (top > scalars->highest) {
        scalars->highest = top;
        scalars->ceiling = filter->white;
    }
    if (top == scalars->highest && top < scalars->ceiling && piles_up(filter, row, top)) {
        scalars->ceiling = top;
    }
}

/* Updates the frame's range and the counts near black. The line's gaps must be filled already. */
static void note_levels(const Filter *filter, int32_t index)
{
    const skf_scalars *scalars = filter->scalars;
    if (scalars->lowest > filter->black || scalars->highest < filter->white) {
        widen_range(filter, input_row(filter, index));
    }
    if (scalars->lowest <= filter->black && (index < DARK_FIRST_LINES || index % DARK_EVERY == 0)) {
        count_darkness(filter, input_row(filter, index));
    }
}
