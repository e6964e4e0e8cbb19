/* ---- A row of blocks ----
 *
 * Blocks of 8 x 8 lie 4 apart. Each group of a block's 64 coefficients is shrunk by a gain that the network sets. Only
 * what that removes is transformed back, so what is left alone comes out exact.
 */

enum { LARGEST_MAGNITUDE = 444 }; /* 16ths of a sigma, at which the feature is 255 */

static const uint8_t BAND_OF[SIDE] = {0, 1, 1, 2, 2, 3, 3, 3};

/* Left shifts of each group's sum of |z|, which scale it to the equivalent of 6 to 9 coefficients. */
static const uint8_t DOUBLINGS[GROUPS] = {3, 2, 2, 1, 2, 1, 1, 0, 2, 1, 1, 0, 1, 0, 0, 0};

/* What all the blocks of a row share. */
typedef struct {
    Lanes black, white; /* white is the detected saturation level, if there is one */
    Lanes black_push, white_push;
    Lanes scales[GROUPS]; /* from a group's sum of |z| to 16ths of a sigma; if `is_uneven`, 1/sigma is applied later */
    const Filter *filter;
    const skf_noise *noise;
    const int16_t *inputs[SIDE];
    int16_t *removed[SIDE]; /* the upper four hold the row above's part; the lower four are not yet written */
    const int16_t *strips_above;
    int16_t *strips, *sigmas;
    int32_t pitch;
    int is_top, is_uneven;
} Row;

/* One cell's eight lines, transformed down. */
typedef struct {
    Lanes z[SIDE][STEP], lowest, highest;
} Cell;

typedef struct {
    Lanes z[SIDE][SIDE]; /* by frequency down the lines, and then along them */
    Lanes features[GROUPS], code[CODE_PAIRS];
    Lanes sigma, scales[GROUPS]; /* the latter only if the noise is uneven */
    Lanes passes;                /* a mask of the blocks that pass unfiltered */
    int is_clipped;              /* some lane has a sample at black or white */
} Block;

/* What a block adds to the cell on its right, before the transform down. */
typedef struct {
    Lanes z[SIDE][STEP], sigma;
} RightHalf;

/* The offset that moves a clipped sample outward to its expected value, so that clipping does not bias the mean. */
LANE_FUNCTION Lanes push_at(const Row *row, Lanes sample)
{
    return sub(where(is_equal(sample, row->white), row->white_push),
               where(is_equal(sample, row->black), row->black_push));
}

LANE_FUNCTION Lanes lies_inside(const Row *row, Lanes lowest, Lanes highest)
{
    return where(is_greater(lowest, row->black), is_greater(row->white, highest));
}

LANE_FUNCTION int all(Lanes mask) { return !any(unless(mask, splat(-1))); }

APART void observe_cell(const Row *row, int32_t cell, Cell *restrict out)
{
    const Tables *tables = row->filter->tables;
    const int up = row->noise->up, down = row->noise->down;
    Lanes lowest = splat(32767), highest = splat(-32768);
    UNROLLED(1)
    for (int column = 0; column < STEP; column++) {
        const int32_t place = column * row->pitch + cell;
        Lanes y[SIDE], z[SIDE];
        UNROLLED(8)
        for (int k = 0; k < SIDE; k++) {
            y[k] = load(row->inputs[k] + place);
        }
        const Lanes low =
            least(least(least(y[0], y[1]), least(y[2], y[3])), least(least(y[4], y[5]), least(y[6], y[7])));
        const Lanes high = most(most(most(y[0], y[1]), most(y[2], y[3])), most(most(y[4], y[5]), most(y[6], y[7])));
        lowest = least(lowest, low);
        highest = most(highest, high);
        if (down || !all(lies_inside(row, low, high))) {
            UNROLLED(8)
            for (int k = 0; k < SIDE; k++) {
                y[k] = add(shift_left(shift_right(y[k], down), up), push_at(row, y[k]));
            }
        } else {
            UNROLLED(8)
            for (int k = 0; k < SIDE; k++) {
                y[k] = shift_left(y[k], up);
            }
        }
        analyse(tables->down, y, z);
        UNROLLED(8)
        for (int v = 0; v < SIDE; v++) {
            out->z[v][column] = z[v];
        }
    }
    out->lowest = lowest;
    out->highest = highest;
}

/* Sets the block's sigma from its mean level, and whether it passes unfiltered. z[0][0] is 4 x the level, mod 2^16. */
LANE_FUNCTION void set_block_noise(const Row *row, int32_t strip, Lanes lowest, Lanes highest, Block *block)
{
    const skf_noise *noise = row->noise;
    const Lanes low = shift_right(lowest, noise->down), high = shift_right(highest, noise->down);
    const Lanes too_wide = is_greater(sub_limited(high, low), splat(noise->widest));
    Lanes sigma = splat(noise->first_sigma);
    if (row->is_uneven) {
        const Lanes rise = shift_right(sub(block->z[0][0], shift_left(low, 2 + noise->up)), 2 + noise->up);
        const Lanes level = least(add_limited(low, most(unless(too_wide, rise), splat(0))), high);
        sigma = sigma_at(noise, shift_left(level, noise->down));
        if (row->filter->factors) {
            sigma = rounded_product(sigma, load(row->filter->factors + strip));
            sigma = shift_left(least(sigma, splat(MOST_SIGMA >> 3)), 3);
        }
        const Lanes precision = reciprocal(most(sigma, splat(LEAST_SIGMA)));
        UNROLLED_IF_VECTORS(16)
        for (int group = 0; group < GROUPS; group++) {
            block->scales[group] = unsigned_product(precision, row->scales[group]);
        }
    }
    block->passes = either(too_wide, is_greater(splat(LEAST_SIGMA), sigma));
    block->is_clipped = !all(lies_inside(row, lowest, highest));
    block->sigma = most(sigma, splat(noise->protection_floor));
}

/* A group's feature for the network, from `sum`, the sum of |z| over its coefficients. */
LANE_FUNCTION Lanes group_feature(const Row *row, const Block *block, int group, Lanes sum)
{
    const Lanes *scales = row->is_uneven ? block->scales : row->scales;
    UNROLLED(3)
    for (int k = 0; k < DOUBLINGS[group]; k++) {
        sum = add_unsigned(sum, sum);
    }
    const Lanes scaled = either(unsigned_product(sum, scales[group]), block->passes);
    return feature_of(least_unsigned(scaled, splat(LARGEST_MAGNITUDE)));
}

APART void observe_block(const Row *row, int32_t strip, const Cell *left, const Cell *right, Block *restrict block)
{
    const Tables *tables = row->filter->tables;
    Lanes sums[SIDE][STEP]; /* for each frequency down, and each band along */
    UNROLLED(1)
    for (int v = 0; v < SIDE; v++) {
        Lanes y[SIDE], z[SIDE];
        UNROLLED(4)
        for (int column = 0; column < STEP; column++) {
            y[STEP + column] = right->z[v][column];
            y[column] = from_left(left->z[v][column], y[STEP + column]);
        }
        analyse(tables->along, y, z);
        UNROLLED(8)
        for (int u = 0; u < SIDE; u++) {
            block->z[v][u] = z[u];
        }
        sums[v][0] = magnitude(z[0]);
        sums[v][1] = add_unsigned(magnitude(z[1]), magnitude(z[2]));
        sums[v][2] = add_unsigned(magnitude(z[3]), magnitude(z[4]));
        sums[v][3] = add_unsigned(add_unsigned(magnitude(z[5]), magnitude(z[6])), magnitude(z[7]));
    }
    set_block_noise(row, strip, least(from_left(left->lowest, right->lowest), right->lowest),
                most(from_left(left->highest, right->highest), right->highest), block);
    UNROLLED(4)
    for (int band = 0; band < STEP; band++) {
        const Lanes last = add_unsigned(add_unsigned(sums[5][band], sums[6][band]), sums[7][band]);
        block->features[band] = band ? group_feature(row, block, band, sums[0][band]) : splat(0); /* 0 for the level */
        block->features[4 + band] = group_feature(row, block, 4 + band, add_unsigned(sums[1][band], sums[2][band]));
        block->features[8 + band] = group_feature(row, block, 8 + band, add_unsigned(sums[3][band], sums[4][band]));
        block->features[12 + band] = group_feature(row, block, 12 + band, last);
    }
    encode(tables, block->features, block->code);
}

/* Filters the level against the previous row's, and returns what to remove. Data-dependent gains bias the mean in
 * skewed noise, so the removed intensity accumulates in DEFICIT, and an eighth of it is restored on each row. One unit
 * of the coefficient is four units of intensity.
 */
LANE_FUNCTION Lanes update_level(const Row *row, const Block *block, Lanes threshold, Lanes strip[STRIP_RUNS])
{
    const Lanes observed = block->z[0][0], is_new = either(block->passes, row->is_top ? splat(-1) : strip[PASSED]);
    const Lanes e = unless(is_new, sub(observed, strip[LEVEL]));
    const Lanes noise = rounded_product(e, share_removed(threshold, group_feature(row, block, 0, magnitude(e))));
    const Lanes removed = sub(noise, rounded_product(strip[DEFICIT], splat(32768 / 32))),
                twice = add_limited(removed, removed);
    strip[LEVEL] = sub(observed, noise);
    strip[PASSED] = block->passes;
    strip[DEFICIT] = add_limited(strip[DEFICIT], add_limited(twice, twice));
    return removed;
}

/* Applies the vertical synthesis to a block's left cell, and adds the result to what is removed. */
LANE_FUNCTION void take_out(const Row *row, int32_t cell, Lanes summed[SIDE][STEP], int is_clipped)
{
    const Tables *tables = row->filter->tables;
    UNROLLED(1)
    for (int column = 0; column < STEP; column++) {
        const int32_t place = column * row->pitch + cell;
        Lanes z[SIDE], y[SIDE];
        UNROLLED(8)
        for (int v = 0; v < SIDE; v++) {
            z[v] = summed[v][column];
        }
        synthesise(tables->back_down, z, y);
        if (is_clipped) {
            UNROLLED(4)
            for (int k = STEP; k < SIDE; k++) {
                y[k] = sub_limited(y[k], push_at(row, load(row->inputs[k] + place)));
            }
        }
        UNROLLED(4)
        for (int k = 0; k < STEP; k++) {
            store(row->removed[k] + place, add_limited(load(row->removed[k] + place), y[k]));
            store(row->removed[STEP + k] + place, y[STEP + k]);
        }
    }
}

/* `half` holds the left block's right half, and receives this block's. Unless `is_owned`, nothing else is written. */
APART void update_block(const Row *row, int32_t strip, const Lanes *left_code, const Block *block,
                         const Lanes *right_code, RightHalf *restrict half, int is_owned)
{
    const Tables *tables = row->filter->tables;
    Lanes state[STRIP_RUNS], gathered[MIXED_PAIRS], shares[GROUPS], summed[SIDE][STEP];
    UNROLLED(8)
    for (int k = 0; k < STRIP_RUNS; k++) {
        state[k] = load(row->strips_above + k * row->pitch + strip);
    }
    memcpy(gathered, block->code, sizeof block->code);
    UNROLLED(2)
    for (int k = 0; k < SHARED_PAIRS; k++) {
        const Lanes beside =
            mean_of_pairs(from_left(left_code[k], gathered[k]), from_right(gathered[k], right_code[k]));
        const Lanes around = mean_of_pairs(gathered[k], beside), above = row->is_top ? around : state[ABOVE + k];
        gathered[CODE_PAIRS + k] = beside;
        gathered[CODE_PAIRS + SHARED_PAIRS + k] = above;
        state[ABOVE + k] = mean_of_pairs(above, around);
    }
    decode(tables, gathered, shares);
    const Lanes from_level = update_level(row, block, shares[0], state);
    UNROLLED_IF_VECTORS(16)
    for (int group = 1; group < GROUPS; group++) {
        shares[group] = share_removed(shares[group], block->features[group]);
    }
    UNROLLED(1)
    for (int v = 0; v < SIDE; v++) {
        const Lanes *share = &shares[STEP * BAND_OF[v]];
        Lanes z[SIDE], y[SIDE];
        UNROLLED(8)
        for (int u = 0; u < SIDE; u++) {
            z[u] = u + v ? rounded_product(block->z[v][u], share[BAND_OF[u]]) : from_level;
        }
        synthesise(tables->back_along, z, y);
        UNROLLED(4)
        for (int column = 0; column < STEP; column++) {
            summed[v][column] = add(y[column], from_left(half->z[v][column], y[STEP + column]));
            half->z[v][column] = y[STEP + column];
        }
    }
    if (is_owned) {
        take_out(row, strip - FIRST_STRIP, summed, block->is_clipped);
        store(row->sigmas + strip - FIRST_STRIP, most(block->sigma, from_left(half->sigma, block->sigma)));
        UNROLLED(8)
        for (int k = 0; k < STRIP_RUNS; k++) {
            store(row->strips + k * row->pitch + strip, state[k]);
        }
    }
    half->sigma = block->sigma;
}

/* Vectors of strips in a line: those over its cells, and one more strip at each end, which only supplies its code. */
LANE_FUNCTION int32_t strip_vectors(const Filter *filter) { return vectors_of(cells_of(filter->width) + 4); }

/* Filters vectors `first` to `end` - 1. A block is updated one step late, since it needs its right neighbour's code. */
static void filter_strips(const Row *row, int32_t first, int32_t end)
{
    Cell cells[2];
    Block blocks[2];
    RightHalf half;
    Lanes left_code[SHARED_PAIRS];
    const int32_t start = larger(first - 1, 0);
    memset(&cells[~start & 1], 0, sizeof cells[0]);
    memset(&half, 0, sizeof half);
    memset(blocks[0].code, 0, sizeof blocks[0].code);
    memset(blocks[1].code, 0, sizeof blocks[1].code);
    for (int32_t vector = start; vector <= end; vector++) {
        Block *right = &blocks[vector & 1];
        memcpy(left_code, right->code, sizeof left_code); /* before that block is overwritten */
        if (vector < strip_vectors(row->filter)) {
            observe_cell(row, vector * LANES - FIRST_STRIP + 1, &cells[vector & 1]);
            observe_block(row, vector * LANES, &cells[~vector & 1], &cells[vector & 1], right);
        }
        if (vector > start) {
            update_block(row, (vector - 1) * LANES, left_code, &blocks[~vector & 1], right->code, &half,
                         vector > first);
        }
    }
}
