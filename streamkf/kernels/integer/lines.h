/* ---- Lines in and out, and when each row of blocks is due ---- */

enum { TURN = RING * SIDE }; /* lines after which the rings and the counts are back where they were */
enum { NO_GAPS, SOME_GAPS, ALL_GAPS };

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

static void read_samples(const Filter *filter, Samples line, int16_t *row)
{
    int32_t column = 0;
#ifdef HAS_CELL_MOVES
    const int32_t width = filter->width, pitch = pitch_of(width);
    for (; line.step == 1 && column + STEP * LANES <= width; column += STEP * LANES) {
        Lanes cells[STEP];
        load_cells((const char *)line.data + column * line.bytes, line.bytes, cells);
        for (int k = 0; k < STEP; k++) {
            store(row + k * pitch + column / STEP, sub(cells[k], splat(line.offset)));
        }
    }
#endif
    for (; column < filter->width; column++) {
        const int32_t at = column * line.step;
        const int32_t sample = line.bytes == 1 ? ((const uint8_t *)line.data)[at] : ((const uint16_t *)line.data)[at];
        row[place_of(filter, column)] = (int16_t)(sample - line.offset);
    }
}

/* A weighted mean of the nearest measured samples on both sides, each by one over its distance, of the sample above, and
 * of the one below if that was measured. With none of those it is black. */
static void fill_gaps(const Filter *filter, int32_t index, Samples below)
{
    const skf_scalars *scalars = filter->scalars;
    int16_t *row = input_row(filter, index);
    int32_t left = -1, right = 0;
    for (int32_t column = 0; column < filter->width; column++) {
        if (scalars->gaps == SOME_GAPS && !filter->missing[column]) {
            left = column;
            continue;
        }
        while (right < filter->width && (right <= column || scalars->gaps == ALL_GAPS || filter->missing[right])) {
            right++;
        }
        const int32_t place = place_of(filter, column);
        const int32_t weights[4] = {left >= 0 ? larger(256 / (column - left), 1) : 0,
                                    right < filter->width ? larger(256 / (right - column), 1) : 0,
                                    scalars->seen ? 256 : 0, is_measured(below, column) ? 256 : 0};
        const int32_t values[4] = {row[place_of(filter, left)], row[place_of(filter, right)],
                                   input_row(filter, index - 1)[place], input_row(filter, index + 1)[place]};
        int32_t sum = 0, weight = 0;
        for (int k = 0; k < 4; k++) {
            sum += weights[k] * (values[k] + 32768);
            weight += weights[k];
        }
        row[place] = (int16_t)(weight ? (sum + weight / 2) / weight - 32768 : filter->black);
    }
}

/* The newest line waits for the next, or for the frame's end, to have its gaps filled. */
static void complete_newest(const Filter *filter, Samples below)
{
    skf_scalars *scalars = filter->scalars;
    const int32_t index = scalars->count - 1, end = STEP * (cells_of(filter->width) + 2);
    int16_t *row = input_row(filter, index);
    if (scalars->gaps != NO_GAPS) {
        fill_gaps(filter, index, below);
    }
    for (int32_t column = -2 * STEP; column < end; column = column == -1 ? filter->width : column + 1) {
        row[place_of(filter, column)] = row[place_of(filter, mirrored(column, filter->width))];
    }
    scalars->seen |= scalars->gaps != ALL_GAPS;
    if (scalars->seen) {
        note_levels(filter, index);
    }
}

/* The noise has been set. */
static void take_samples(const Filter *filter, Samples line)
{
    skf_scalars *scalars = filter->scalars;
    int32_t missing = line.data ? 0 : filter->width;
    if (line.data) {
        read_samples(filter, line, input_row(filter, scalars->count));
    }
    if (scalars->count) {
        complete_newest(filter, line);
    } else {
        scalars->lowest = 32767;
        scalars->highest = -32768;
        scalars->ceiling = filter->white;
    }
    for (int32_t column = 0; line.data && line.valid && column < filter->width; column++) {
        filter->missing[column] = !line.valid[column * line.step];
        missing += filter->missing[column];
    }
    scalars->gaps = missing == 0 ? NO_GAPS : missing < filter->width ? SOME_GAPS : ALL_GAPS;
    scalars->count += scalars->count == 2 * TURN ? 1 - TURN : 1;
}

#ifndef SHARE_STRIPS
#define SHARE_STRIPS(row) filter_strips(row, 0, strip_vectors((row)->filter))
#endif

/* The row of blocks that begins at line `top`. Lines beyond the frame's first and last are their mirror images. */
static void filter_row(const Filter *filter, int32_t top)
{
    skf_scalars *scalars = filter->scalars;
    Row row;
    row.filter = filter;
    for (int k = 0; k < SIDE; k++) {
        row.inputs[k] = input_row(filter, mirrored(top + k, scalars->count));
        row.removed[k] = removed_row(filter, top + k);
    }
    row.noise = &scalars->noise;
    row.is_top = top < 0;
    row.is_uneven = scalars->noise.pieces || filter->factors;
    row.black = splat(filter->black);
    row.white = splat(scalars->ceiling);
    row.black_push = splat(black_push_of(scalars));
    row.white_push = splat(scalars->noise.white_push);
    const Lanes precision = reciprocal(splat(larger(scalars->noise.first_sigma, LEAST_SIGMA)));
    for (int group = 0; group < GROUPS; group++) {
        const Lanes scale = splat(scalars->noise.group_scales[group]);
        row.scales[group] = row.is_uneven ? scale : product_of_sizes(precision, scale);
    }
    row.strips_above = strip_run(filter, scalars->parity, 0);
    scalars->parity = !scalars->parity;
    row.strips = strip_run(filter, scalars->parity, 0);
    row.sigmas = cell_sigmas(filter);
    row.pitch = pitch_of(filter->width);
    SHARE_STRIPS(&row);
}

LANE_FUNCTION int32_t latency_of(const Filter *filter) { return SIDE + filter->protects; }

/* Finish the line that is `lines_up` above the newest, and return its index. Under the latency, the frame has ended. */
static int32_t finish_line(const Filter *filter, int32_t lines_up)
{
    skf_scalars *scalars = filter->scalars;
    const int32_t index = scalars->count - 1 - lines_up, last = smaller(index + filter->protects, scalars->count - 1);
    if (lines_up < latency_of(filter) && (index == 0 || lines_up == latency_of(filter) - 1)) {
        const Samples none = {NULL, NULL, 0, 0, 0};
        complete_newest(filter, none);
    }
    for (int32_t next = index ? index + filter->protects : 0; next <= last; next++) {
        for (int32_t top = next ? next : -STEP; next % STEP == 0 && top <= next; top += STEP) {
            filter_row(filter, top);
        }
        if (filter->protects) {
            protect(filter, next);
        }
    }
    return index;
}

/* Results stay within the range that the frame has shown, and within the limits. */
LANE_FUNCTION int32_t lowest_result(const Filter *filter)
{
    return filter->scalars->seen ? clamped(filter->scalars->lowest, filter->black, filter->white) : filter->black;
}
LANE_FUNCTION int32_t highest_result(const Filter *filter)
{
    return filter->scalars->seen ? clamped(filter->scalars->highest, filter->black, filter->white) : filter->black;
}

/* Halves round up in even columns and down in odd ones, so that they add nothing to the mean. */
LANE_FUNCTION int32_t half_count(const skf_noise *noise, int32_t column) { return ((1 << noise->up) - (column & 1)) >> 1; }

/* Where the noise is too faint to dither it, plain rounding would turn a level of 0.25 counts into none. There each
 * sample's error is carried on to the next. `out` is laid out as `line` is. */
static void write_samples(const Filter *filter, int32_t index, uint32_t number, Samples line, void *out)
{
    const skf_noise noise = filter->scalars->noise;
    const int16_t *inputs = input_row(filter, index), *removed = removed_row(filter, index), *sigmas = cell_sigmas(filter);
    const int32_t lowest = lowest_result(filter), highest = highest_result(filter), largest = 32767 >> noise.down;
    const int32_t width = filter->width, unit = 1 << noise.up;
    int32_t column = 0, carry = (int32_t)((number * CARRY_STEP + 32768) & 0xFFFF) >> (16 - noise.up);
#ifdef HAS_CELL_MOVES
    const int32_t pitch = pitch_of(width);
    for (; line.step == 1 && !noise.faint_sigma && column + STEP * LANES <= width; column += STEP * LANES) {
        Lanes cells[STEP];
        UNROLLED(4)
        for (int k = 0; k < STEP; k++) {
            const int32_t place = k * pitch + column / STEP;
            Lanes counts = shift_right(add_limited(load(removed + place), splat(half_count(&noise, k))), noise.up);
            if (noise.down) {
                counts = shift_left(least(most(counts, splat(-largest)), splat(largest)), noise.down);
            }
            cells[k] = least(most(sub_limited(load(inputs + place), counts), splat(lowest)), splat(highest));
            cells[k] = add(cells[k], splat(line.offset));
        }
        store_cells((char *)out + column * line.bytes, line.bytes, cells);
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
