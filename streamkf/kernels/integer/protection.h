/* ---- Protection: restoring what is too large to be noise ----
 *
 * Square patches of the residual (what was removed), with sides of 1, 2 and 3, end on the newest line. A patch whose
 * sum exceeds a threshold is restored, and that intensity is subtracted from its strip's DEFICIT. A score is |sum| in
 * 16ths of its standard deviation for pure noise.
 */

enum {
    HIGHEST_THRESHOLD = 341,
    LARGEST_TERM = 32767 / 9, /* of a sum that cannot saturate */
    TAIL_CELLS = TAIL_COLUMNS / STEP
};

enum { NEAR, OUTLYING, FAR };
static const uint8_t TAIL_SCORES[3] = {38, 53, 80};

typedef struct {
    const Filter *filter;
    int16_t *rows[PATCH_SIZES]; /* what was removed, the newest first; zero beyond the width */
    const int16_t *sigmas;      /* of each cell */
    ptrdiff_t pitch;
    int sizes;                  /* how many patch sizes fit below the top of the frame */
} Recent;

/* Together, these two give the |sum| at which a patch of this size reaches this score. */
LANE_FUNCTION Lanes multiplier_of(int32_t score, int size) { return splat(64 * score * size); }
LANE_FUNCTION Lanes limits_of(Lanes sigma, Lanes multiplier)
{
    const Lanes half = unsigned_product(add(sigma, sigma), multiplier);
    return add_limited(half, half);
}

static inline int32_t limit_of(const Recent *recent, int32_t column, int32_t score, int size)
{
    return smaller(2 * (recent->sigmas[column / STEP] * score * size >> 9), 32767);
}

/* |sum| of each patch that begins at each of a cell's columns. The sums saturate. */
LANE_FUNCTION void find_sums(const Recent *recent, int32_t cell, Lanes sizes[PATCH_SIZES][STEP])
{
    Lanes one[STEP + 2], two[STEP + 2], three[STEP + 2];
    UNROLLED(6)
    for (int column = 0; column < STEP + 2; column++) {
        const ptrdiff_t place = column % STEP * recent->pitch + cell + column / STEP;
        one[column] = load(recent->rows[0] + place);
        two[column] = add_limited(one[column], load(recent->rows[1] + place));
        three[column] = add_limited(two[column], load(recent->rows[2] + place));
    }
    UNROLLED(4)
    for (int column = 0; column < STEP; column++) {
        sizes[0][column] = magnitude(one[column]);
        sizes[1][column] = magnitude(add_limited(two[column], two[column + 1]));
        sizes[2][column] = magnitude(add_limited(add_limited(three[column], three[column + 1]), three[column + 2]));
    }
}

/* Raises the threshold for long-tailed noise (photons, speckle, correlated noise), from its rate of outliers. If the
 * share of near scores fits Gaussian noise, the far scores are real defects, and are not counted as outliers. */
static int32_t threshold_for(const skf_tail *tail)
{
    const int32_t near_ones = tail->beyond[NEAR] - tail->beyond[OUTLYING];
    const int is_gaussian = 333 * near_ones > tail->patches && 33 * near_ones < tail->patches;
    const int32_t outliers = USUAL_PATCHES * (tail->beyond[OUTLYING] - (is_gaussian ? tail->beyond[FAR] : 0));
    int32_t threshold = LEAST_SCORE;
    for (int32_t usual = tail->patches + tail->patches / 8; usual < outliers; usual += usual / 4) {
        threshold = smaller(threshold + threshold * 3 / 32, HIGHEST_THRESHOLD); /* 1.25 to the power of 0.4 */
    }
    return threshold;
}

/* The running counts are in 64ths. */
static void count_tails(const Recent *recent, int32_t start)
{
    const Filter *filter = recent->filter;
    Lanes sizes[PATCH_SIZES][STEP], counts[PATCH_SIZES][3];
    memset(counts, 0, sizeof counts);
    for (int32_t cell = start; cell < smaller(start + TAIL_CELLS, cells_of(filter->width)); cell += LANES) {
        find_sums(recent, cell, sizes);
        for (int k = 0; k < PATCH_SIZES; k++) {
            for (int score = 0; score < 3; score++) {
                const Lanes limits = limits_of(load(recent->sigmas + cell), multiplier_of(TAIL_SCORES[score], k + 1));
                for (int column = 0; column < STEP; column++) {
                    counts[k][score] = sub(counts[k][score], is_greater(sizes[k][column], limits));
                }
            }
        }
    }
    for (int k = 0; k < recent->sizes; k++) {
        skf_tail *tail = &filter->scalars->tails[k];
        tail->patches += 64 * smaller(filter->width - STEP * start, TAIL_COLUMNS) - tail->patches / 64;
        for (int score = 0; score < 3; score++) {
            tail->beyond[score] += 64 * total(counts[k][score]) - tail->beyond[score] / 64;
        }
        tail->threshold = threshold_for(tail);
    }
}

static inline void restore(const Recent *recent, int up, int32_t column, int32_t amount)
{
    const Filter *filter = recent->filter;
    int16_t *removed = recent->rows[up] + place_of(filter, column);
    int16_t *deficit = strip_run(filter, filter->scalars->parity, DEFICIT) + (column + 2) / STEP + FIRST_STRIP - 1;
    *removed = (int16_t)clamped(*removed - amount, -32767, 32767);
    *deficit = (int16_t)clamped(*deficit - amount, -32767, 32767);
}

/* The amount to restore: it ramps from 0 at the threshold to the patch's whole mean at 1.3 times the threshold. */
static int32_t amount_to_restore(const Recent *recent, int32_t column, int size)
{
    int32_t sum = 0;
    for (int right = 0; right < size; right++) {
        for (int up = 0; up < size; up++) {
            sum += recent->rows[up][place_of(recent->filter, column + right)];
        }
    }
    const int32_t limit = limit_of(recent, column, recent->filter->scalars->tails[size - 1].threshold, size);
    const int32_t excess = larger(sum, -sum) - limit;
    return excess > 0 ? sum * smaller(2560 * excess / (3 * limit), 256) / (256 * size * size) : 0;
}

LANE_FUNCTION int is_bounded(const Filter *filter) { return filter->bounds_moves && !filter->scalars->noise.pieces; }

/* Adds to each sample the largest positive and negative restorations of its patches, on the newest two lines. */
static void restore_line(const Recent *recent, int32_t start, int32_t end)
{
    for (int size = 1; size <= recent->sizes; size++) {
        int32_t amounts[PATCH_SIZES] = {0, 0, 0}; /* of the patches that begin here, and one and two columns back */
        for (int32_t column = start; column < end; column++) {
            amounts[2] = size > 2 ? amounts[1] : 0;
            amounts[1] = size > 1 ? amounts[0] : 0;
            amounts[0] = column + size <= recent->filter->width ? amount_to_restore(recent, column, size) : 0;
            const int32_t upward = larger(larger(amounts[0], amounts[1]), larger(amounts[2], 0));
            const int32_t amount = upward + smaller(smaller(amounts[0], amounts[1]), smaller(amounts[2], 0));
            for (int up = 0; amount && up < smaller(size, 2); up++) {
                restore(recent, up, column, amount);
            }
        }
    }
    for (int up = 0; is_bounded(recent->filter) && up < smaller(recent->sizes, 2); up++) {
        for (int32_t column = start; column < end; column++) {
            const int32_t removed = recent->rows[up][place_of(recent->filter, column)];
            const int32_t furthest = limit_of(recent, column, FURTHEST_SCORE, 1);
            restore(recent, up, column, removed - clamped(removed, -furthest, furthest));
        }
    }
}

/* A mask of the cells in which a patch may exceed its threshold. */
LANE_FUNCTION Lanes suspects_at(const Recent *recent, int32_t cell, const Lanes multipliers[PATCH_SIZES])
{
    const Lanes sigma = load(recent->sigmas + cell);
    Lanes sizes[PATCH_SIZES][STEP], suspects = splat(0);
    find_sums(recent, cell, sizes);
    UNROLLED(3)
    for (int k = 0; k < PATCH_SIZES; k++) {
        const Lanes largest = most(most(sizes[k][0], sizes[k][1]), most(sizes[k][2], sizes[k][3]));
        const Lanes limits = limits_of(sigma, multipliers[k]);
        suspects = either(suspects, is_greater(largest, k ? limits : least(limits, splat(LARGEST_TERM))));
    }
    return suspects;
}

/* Restores each run of suspect cells, widened by one at both ends, since restoring alters the patches beside it. */
static void protect_line(const Recent *recent)
{
    const Filter *filter = recent->filter;
    const skf_tail *tails = filter->scalars->tails;
    const int32_t lone = is_bounded(filter) ? smaller(tails[0].threshold, FURTHEST_SCORE) : tails[0].threshold;
    const Lanes multipliers[PATCH_SIZES] = {multiplier_of(lone, 1), multiplier_of(tails[1].threshold, 2),
                                            multiplier_of(tails[2].threshold, 3)};
    const Recent lines = *recent; /* a local copy, which no store can alias */
    const int32_t cells = cells_of(filter->width);
    int32_t start = 0, end = 0;
    for (int32_t cell = 0; cell < cells; cell += LANES) {
        const Lanes suspects = suspects_at(&lines, cell, multipliers);
        int16_t flags[LANES];
        if (!any(suspects)) {
            continue;
        }
        store(flags, suspects);
        for (int32_t at = cell; at < smaller(cell + LANES, cells); at++) {
            if (flags[at - cell] && STEP * (at - 1) > end) {
                restore_line(recent, start, end);
                start = STEP * (at - 1);
            }
            end = flags[at - cell] ? smaller(STEP * (at + 2), filter->width) : end;
        }
    }
    restore_line(recent, start, end);
}

/* `index` is that of the newest line. Beyond the first lines it need be right only modulo RING and TAIL_EVERY. */
static void protect(const Filter *filter, int32_t index)
{
    const Recent recent = {filter,
                           {removed_row(filter, index), removed_row(filter, index - 1), removed_row(filter, index - 2)},
                           cell_sigmas(filter),
                           pitch_of(filter->width),
                           (int)smaller(index + 1, PATCH_SIZES)};
    const int32_t cells = cells_of(filter->width), spans = (cells + TAIL_CELLS - 1) / TAIL_CELLS;
    skf_scalars *scalars = filter->scalars;
    for (int column = 0; column < STEP; column++) {
        int16_t *beyond = recent.rows[0] + place_of(filter, filter->width + column);
        store(beyond, splat(0));
        beyond[LANES] = 0;
    }
    store(cell_sigmas(filter) + cells, splat(MOST_SIGMA));
    for (int k = 0; index == 0 && k < PATCH_SIZES; k++) {
        scalars->tails[k].patches = 64 * FIRST_PATCHES;
        scalars->tails[k].threshold = LEAST_SCORE;
    }
    if (index > 0 && index % TAIL_EVERY == 0) {
        scalars->turn = (scalars->turn + 1) % spans;
    }
    if (index < TAIL_FIRST_LINES || index % TAIL_EVERY == 0) {
        count_tails(&recent, (index < TAIL_FIRST_LINES ? index % spans : scalars->turn) * TAIL_CELLS);
    }
    protect_line(&recent);
}
