/* ---- The noise, and the working units that suit it ---- */

enum {
    MOST_KNOTS = 16,
    WIDEST_BLOCK = 4400, /* working units: a block with a wider range could overflow, so it passes unfiltered */
    LEAST_SIGMA = 129,   /* 16ths of a unit: a block with less noise also passes unfiltered */
    MOST_SIGMA = 16383
};

/* Sigmas are in 256ths of a count and under 2^24, linear between the knots and constant beyond them. Levels rise. */
typedef struct {
    int32_t knots;
    int32_t levels[MOST_KNOTS], sigmas[MOST_KNOTS];
    int32_t usual_sigma;
    uint16_t group_scales[GROUPS]; /* 2^17 / (a group's summed sigmas << DOUBLINGS), for a sample sigma of 1 */
} NoiseCurve;

/* value x 2^exponent, rounded down, or `highest` if that is less. */
static inline int32_t scaled(int32_t value, int32_t exponent, int32_t highest)
{
    return exponent < 0                  ? smaller(value >> -exponent, highest)
           : value > highest >> exponent ? highest
                                         : value << exponent;
}

static inline int32_t push_of(int32_t sigma)
{
    return sigma * 45 >> 10; /* 0.7 sigma, in whole units */
}

/* log2 of the working units per count: the largest for which sigma is at most 512 units, and either the whole range
fits in WIDEST_BLOCK or the lowest sigma is under 64 units (32 in the two finest units). */
static int32_t exponent_for(const NoiseCurve *curve, int32_t range)
{
    int32_t lowest = curve->sigmas[0], highest = lowest, exponent = 6;
    for (int k = 1; k < curve->knots; k++) {
        lowest = smaller(lowest, curve->sigmas[k]);
        highest = larger(highest, curve->sigmas[k]);
    }
    for (; exponent > -7; exponent--) {
        const int32_t sigma = scaled(highest, exponent - 4, MOST_SIGMA);
        const int fits = scaled(range, exponent, WIDEST_BLOCK + 1) + 2 * push_of(sigma) <= WIDEST_BLOCK;
        if (sigma <= 512 * 16 && (fits || scaled(lowest, exponent - 8, MOST_SIGMA) < (exponent > 4 ? 32 : 64))) {
            break;
        }
    }
    return exponent;
}

LANE_FUNCTION Lanes sigma_at(const skf_noise *noise, Lanes level)
{
    Lanes sigma = splat(noise->first_sigma);
    for (int k = 0; k < noise->pieces; k++) {
        const skf_ramp ramp = noise->ramps[k];
        const Lanes way = sub(least(most(level, splat(ramp.start)), splat(ramp.end)), splat(ramp.start));
        const Lanes change = unsigned_product(shift_left(way, ramp.shift), magnitude(splat(ramp.slope)));
        sigma = ramp.slope < 0 ? sub(sigma, change) : add(sigma, change);
    }
    return sigma;
}

static inline int32_t one_sigma_at(const skf_noise *noise, int32_t level)
{
    return total(sigma_at(noise, splat(level))) / LANES;
}

static void rescale(int16_t *values, int32_t count, int32_t change)
{
    for (int32_t k = 0; k < count; k++) {
        values[k] = (int16_t)(change < 0 ? values[k] >> -change : clamped(values[k] * (1 << change), -32767, 32767));
    }
}

/* Rescales the state by 2^change, and marks every strip so that its level is not predicted from the old units. */
static void change_units(const Filter *filter, int32_t change)
{
    const int32_t pitch = pitch_of(filter->width), parity = filter->scalars->parity;
    rescale(removed_row(filter, 0), RING * STEP * pitch, change);
    rescale(strip_run(filter, parity, DEFICIT), pitch, change);
    rescale(cell_sigmas(filter), cells_of(filter->width), change);
    for (int32_t k = 0; k < cells_of(filter->width); k++) {
        cell_sigmas(filter)[k] = (int16_t)clamped(cell_sigmas(filter)[k], LEAST_SIGMA, MOST_SIGMA);
    }
    memset(strip_run(filter, parity, PASSED), 0xFF, (size_t)pitch * sizeof(int16_t));
}

/* It may be called between any two lines. */
static void set_noise(const Filter *filter, const NoiseCurve *curve)
{
    skf_noise *noise = &filter->scalars->noise;
    const int32_t exponent = exponent_for(curve, filter->white - filter->black);
    int32_t sigma = scaled(curve->sigmas[0], exponent - 4, MOST_SIGMA), lowest = sigma;
    if (filter->scalars->count && exponent != noise->up - noise->down) {
        change_units(filter, exponent - (noise->up - noise->down));
    }
    noise->up = (int16_t)larger(exponent, 0);
    noise->down = (int16_t)larger(-exponent, 0);
    noise->first_sigma = (int16_t)sigma;
    noise->pieces = 0;
    for (int k = 1; k < curve->knots; k++) {
        const int32_t next = scaled(curve->sigmas[k], exponent - 4, MOST_SIGMA);
        const int32_t length = curve->levels[k] - curve->levels[k - 1];
        if (length > 0 && next != sigma) {
            skf_ramp ramp = {(int16_t)curve->levels[k - 1], (int16_t)curve->levels[k], 0, 0};
            while (length << ramp.shift < 32768) {
                ramp.shift++;
            }
            ramp.slope = (int16_t)((next - sigma) * 65536 / (length << ramp.shift));
            noise->ramps[noise->pieces++] = ramp;
            sigma = next;
            lowest = smaller(lowest, sigma);
        }
    }
    memcpy(noise->group_scales, curve->group_scales, sizeof noise->group_scales);

    const int32_t usual = scaled(curve->usual_sigma, exponent - 4, MOST_SIGMA),
                  count = scaled(16, exponent, MOST_SIGMA);
    const int32_t at_black = one_sigma_at(noise, filter->black),
                  at_white = smaller(one_sigma_at(noise, filter->white), usual);
    noise->black_push = (int16_t)(10 * at_black > 7 * usual ? push_of(at_black) : 0); /* 0 if noise fades at black */
    noise->white_push = (int16_t)push_of(at_white);
    noise->black_band = scaled(at_black / 3, -exponent, INT32_C(1) << 20);
    noise->white_band = scaled(at_white, -exponent - 4, 65535);
    noise->widest = (int16_t)((WIDEST_BLOCK - noise->black_push - noise->white_push) >> noise->up);
    noise->protection_floor = (int16_t)larger(noise->pieces ? count / 2 : 0, LEAST_SIGMA);
    noise->faint_sigma = (int16_t)(exponent > 0 && 10 * lowest < 14 * count ? 14 * count / 10 : 0);
}
