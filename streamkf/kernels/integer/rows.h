/* ---- The rows ----
 *
 * A cell is four columns of the picture. A line is kept as four runs, each of one column of every cell, so that the
 * same place in neighbouring cells lies side by side. A strip covers two cells: strip i has cells i - 3 and i - 2.
 */

enum {
    SIDE = 8, /* of a block */
    STEP = 4, /* from one block to the next, both ways */
    AREA = SIDE * SIDE,
    RING = 10,             /* lines: a block's, one to fill gaps from, and one that waits for protection */
    MARGIN = LANES + 3,    /* cells before and after each run */
    FIRST_STRIP = 3,       /* whose left half is cell 0 */
    GROUPS = 16,           /* of coefficients, each with one gain */
    CODE_PAIRS = 4,        /* byte pairs in the network's code for a block */
    SHARED_PAIRS = 2,      /* of those, the pairs that neighbouring blocks also read */
    MIXED_PAIRS = CODE_PAIRS + 2 * SHARED_PAIRS
};

/* Each strip's state, one run per item. There are two copies: for the row of blocks above, and for this one. */
enum { LEVEL, PASSED, DEFICIT, ABOVE, STRIP_RUNS = ABOVE + SHARED_PAIRS };

/* The fitted constants. A bank holds the first half of each of 8 filters, in 65536ths, signed as banks.h says. */
typedef struct {
    Lanes down[SIDE][STEP], along[SIDE][STEP], back_down[SIDE][STEP], back_along[SIDE][STEP];
    Lanes encode_starts[2 * CODE_PAIRS], mix_starts[2 * CODE_PAIRS], decode_starts[GROUPS];
    Weights encode[2 * CODE_PAIRS][GROUPS / 2], mix[2 * CODE_PAIRS][MIXED_PAIRS], decode[GROUPS][CODE_PAIRS];
} Tables;

/* One channel's filter. Only `scalars` and what is in `rows` and `missing` change. */
typedef struct {
    const Tables *tables;
    skf_scalars *scalars;
    int16_t *rows;
    uint8_t *missing;       /* a flag for each sample of the newest line; NULL if only whole lines are ever lost */
    const int16_t *factors; /* on each strip's sigma, in 4096ths; NULL if all are 1 */
    int32_t width, black, white;
    int protects;
    int bounds_moves; /* set if the noise was given: protection then limits how far a sample moves */
    void *threads;
} Filter;

LANE_FUNCTION int32_t smaller(int32_t a, int32_t b) { return a < b ? a : b; }
LANE_FUNCTION int32_t larger(int32_t a, int32_t b) { return a > b ? a : b; }
LANE_FUNCTION int32_t clamped(int32_t value, int32_t low, int32_t high) { return larger(smaller(value, high), low); }

LANE_FUNCTION int32_t cells_of(int32_t width) { return (width + STEP - 1) / STEP; }
LANE_FUNCTION int32_t vectors_of(int32_t count) { return (count + LANES - 1) / LANES; }
LANE_FUNCTION int32_t pitch_of(int32_t width) { return (vectors_of(cells_of(width) + 2 * MARGIN) | 1) * LANES; }

/* `rows` has this many runs: two rings of lines, the strips' runs, each cell's sigma, and room for the first margin. */
enum { RUNS = 2 * RING * STEP + 2 * STRIP_RUNS + 2 };

LANE_FUNCTION int16_t *run_at(const Filter *filter, int32_t number)
{
    return filter->rows + vectors_of(MARGIN) * LANES + number * pitch_of(filter->width);
}

/* A line as it came, in counts; and what is taken out of it, in working units. The index may be down to -RING. */
LANE_FUNCTION int16_t *input_row(const Filter *filter, int32_t index)
{
    return run_at(filter, (index + RING) % RING * STEP);
}
LANE_FUNCTION int16_t *removed_row(const Filter *filter, int32_t index)
{
    return run_at(filter, (RING + (index + RING) % RING) * STEP);
}
LANE_FUNCTION int16_t *strip_run(const Filter *filter, int32_t parity, int which)
{
    return run_at(filter, 2 * RING * STEP + parity * STRIP_RUNS + which);
}
LANE_FUNCTION int16_t *cell_sigmas(const Filter *filter) { return run_at(filter, 2 * RING * STEP + 2 * STRIP_RUNS); }

/* A column's place in its row. */
LANE_FUNCTION int32_t place_of(const Filter *filter, int32_t column)
{
    return (column & (STEP - 1)) * pitch_of(filter->width) + (column >> 2);
}

/* Maps `index` into 0..count-1 by mirroring at both ends, with the end samples repeated. */
static inline int32_t mirrored(int32_t index, int32_t count)
{
    index = index < 0 ? -1 - index : index;
    index = index < 2 * count ? index : index % (2 * count);
    return index < count ? index : 2 * count - 1 - index;
}

static inline int32_t total(Lanes value)
{
    int16_t lanes[LANES];
    int32_t sum = 0;
    store(lanes, value);
    for (int lane = 0; lane < LANES; lane++) {
        sum += lanes[lane];
    }
    return sum;
}
