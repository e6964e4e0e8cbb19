/* ---- Incoming lines: filling their gaps, and scheduling each row of blocks ---- */

enum { TURN = RING * SIDE }; /* a period, in lines, of both the ring buffers and the line counters */
enum { NO_GAPS, SOME_GAPS, ALL_GAPS };

/* Fills each gap with a weighted mean of the nearest measured samples on both sides, weighted by 1 / distance, the
 * sample above, and the one below if that was measured. With none of those it is black. */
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

/* Fills the newest line's gaps and mirrors its ends. Called when the next line arrives, or the frame ends. */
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

/* Takes in one line. set_noise must have been called first. */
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
        row.scales[group] = row.is_uneven ? scale : unsigned_product(precision, scale);
    }
    row.strips_above = strip_run(filter, scalars->parity, 0);
    scalars->parity = !scalars->parity;
    row.strips = strip_run(filter, scalars->parity, 0);
    row.sigmas = cell_sigmas(filter);
    row.pitch = pitch_of(filter->width);
    SHARE_STRIPS(&row);
}

LANE_FUNCTION int32_t latency_of(const Filter *filter) { return SIDE + filter->protects; }

/* Finishes the line `lines_up` above the newest, and returns its index. `lines_up` < latency means the frame ended. */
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
