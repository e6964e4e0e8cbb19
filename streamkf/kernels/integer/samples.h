/* ---- Between the caller's lines and the rows ---- */

/* One channel of a line, in the caller's type. */
typedef struct {
    const void *data;     /* NULL for a line that was lost */
    const uint8_t *valid; /* false for a missing sample; NULL if none is. Laid out as the samples are */
    int32_t step;         /* samples from one pixel to the next */
    int bytes;            /* of a sample: 1 for uint8_t, or 2 */
    int32_t offset;       /* 32768 for uint16_t, or else 0 */
} Samples;

LANE_FUNCTION int is_measured(Samples line, int32_t column)
{
    return line.data && (!line.valid || line.valid[column * line.step]);
}

/* Results are clamped to the range of the frame's input so far, and to black and white. */
LANE_FUNCTION int32_t lowest_result(const Filter *filter)
{
    return filter->scalars->seen ? clamped(filter->scalars->lowest, filter->black, filter->white) : filter->black;
}
LANE_FUNCTION int32_t highest_result(const Filter *filter)
{
    return filter->scalars->seen ? clamped(filter->scalars->highest, filter->black, filter->white) : filter->black;
}

/* Halves round up in even columns and down in odd ones, so that they add nothing to the mean. */
LANE_FUNCTION int32_t half_count(const skf_noise *noise, int32_t column)
{
    return ((1 << noise->up) - (column & 1)) >> 1;
}

#ifdef HAS_CELL_MOVES
/* These two take as many whole vectors as there are, and return the first column that is left. `bytes` is a constant.
 */
LANE_FUNCTION int32_t read_vectors(const Filter *filter, Samples line, int bytes, int16_t *row)
{
    const ptrdiff_t whole = filter->width / (STEP * LANES) * LANES, pitch = pitch_of(filter->width);
    const Lanes offset = splat(bytes == 1 ? 0 : line.offset);
    for (ptrdiff_t cell = 0; cell < whole; cell += LANES) {
        Lanes columns[STEP];
        load_cells((const char *)line.data + STEP * cell * bytes, bytes, columns);
        UNROLLED(4)
        for (int k = 0; k < STEP; k++) {
            store(row + k * pitch + cell, sub(columns[k], offset));
        }
    }
    return (int32_t)(STEP * whole);
}

LANE_FUNCTION int32_t write_vectors(const Filter *filter, int32_t index, Samples line, int bytes, int down, void *out)
{
    const skf_noise *noise = &filter->scalars->noise;
    const int16_t *inputs = input_row(filter, index), *removed = removed_row(filter, index);
    const ptrdiff_t whole = filter->width / (STEP * LANES) * LANES, pitch = pitch_of(filter->width);
    const Lanes halves[2] = {splat(half_count(noise, 0)), splat(half_count(noise, 1))};
    const Lanes lowest = splat(lowest_result(filter)), highest = splat(highest_result(filter));
    const Lanes largest = splat(32767 >> down), smallest = splat(-(32767 >> down));
    const Lanes offset = splat(bytes == 1 ? 0 : line.offset);
    const int up = noise->up;
    for (ptrdiff_t cell = 0; cell < whole; cell += LANES) {
        Lanes columns[STEP];
        UNROLLED(4)
        for (int k = 0; k < STEP; k++) {
            Lanes counts = load(removed + k * pitch + cell);
            counts = down ? shift_left(least(most(counts, smallest), largest), down)
                          : shift_right(add_limited(counts, halves[k % 2]), up);
            columns[k] =
                add(least(most(sub_limited(load(inputs + k * pitch + cell), counts), lowest), highest), offset);
        }
        store_cells((char *)out + STEP * cell * bytes, bytes, columns);
    }
    return (int32_t)(STEP * whole);
}
#endif

static void read_samples(const Filter *filter, Samples line, int16_t *row)
{
    int32_t column = 0;
#ifdef HAS_CELL_MOVES
    if (line.step == 1) {
        column = line.bytes == 1 ? read_vectors(filter, line, 1, row) : read_vectors(filter, line, 2, row);
    }
#endif
    for (; column < filter->width; column++) {
        const int32_t at = column * line.step;
        const int32_t sample = line.bytes == 1 ? ((const uint8_t *)line.data)[at] : ((const uint16_t *)line.data)[at];
        row[place_of(filter, column)] = (int16_t)(sample - line.offset);
    }
}

/* Where the noise is too faint to dither it, plain rounding would turn a level of 0.25 counts into none. There each
 * sample's error is carried on to the next. `out` is laid out as `line` is. */
static void write_samples(const Filter *filter, int32_t index, uint32_t number, Samples line, void *out)
{
    const skf_noise noise = filter->scalars->noise;
    const int16_t *inputs = input_row(filter, index), *removed = removed_row(filter, index),
                  *sigmas = cell_sigmas(filter);
    const int32_t lowest = lowest_result(filter), highest = highest_result(filter), largest = 32767 >> noise.down;
    const int32_t width = filter->width, unit = 1 << noise.up;
    int32_t column = 0, carry = (int32_t)((number * CARRY_STEP + 32768) & 0xFFFF) >> (16 - noise.up);
#ifdef HAS_CELL_MOVES
    if (line.step == 1 && !noise.faint_sigma) {
        column = line.bytes == 2 ? write_vectors(filter, index, line, 2, noise.down, out)
                 : noise.down    ? write_vectors(filter, index, line, 1, noise.down, out)
                                 : write_vectors(filter, index, line, 1, 0, out);
    }
#endif
    for (; column < width; column++) {
        const int32_t place = place_of(filter, column), input = inputs[place];
        int32_t counts = smaller(removed[place] + half_count(&noise, column), 32767) >> noise.up;
        if (noise.down) {
            counts = clamped(counts, -largest, largest) * (1 << noise.down);
        } else if (noise.faint_sigma && sigmas[column / STEP] < noise.faint_sigma) {
            carry += clamped(removed[place], (input - highest) * unit, (input - lowest) * unit);
            counts = carry >> noise.up;
            carry -= counts * unit;
        }
        const int32_t result = clamped(input - counts, lowest, highest) + line.offset;
        if (line.bytes == 1) {
            ((uint8_t *)out)[column * line.step] = (uint8_t)result;
        } else {
            ((uint16_t *)out)[column * line.step] = (uint16_t)result;
        }
    }
}
