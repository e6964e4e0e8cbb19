/* ---- The network that sets the gains ----
 *
 * Its inputs and codes are bytes, and its weights have five bits of fraction. Sums saturate at 16 bits.
 */

enum { WEIGHT_BITS = 5 };

LANE_FUNCTION Lanes weighted_sum(Lanes start, const Weights *weights, const Lanes *inputs, int pairs)
{
    UNROLLED(8)
    for (int k = 0; k < pairs; k++) {
        start = add_limited(start, weigh(inputs[k], &weights[k]));
    }
    return start;
}

/* Two outputs of a layer, whose weights lie one after the other. */
LANE_FUNCTION Lanes two_codes(const Lanes *starts, const Weights *low, const Weights *high, const Lanes *inputs)
{
    return pair_of(shift_right(weighted_sum(starts[0], low, inputs, MIXED_PAIRS), WEIGHT_BITS),
                   shift_right(weighted_sum(starts[1], high, inputs, MIXED_PAIRS), WEIGHT_BITS));
}

/* A piecewise-linear approximation to a logarithm of `absolute`, which is in 16ths of a sigma. Its three pieces meet at
 * 1.5 and 6 sigmas, and it reaches 255 at 28 sigmas. */
LANE_FUNCTION Lanes feature_of(Lanes absolute)
{
    const Lanes flat = add(shift_right(absolute, 2), splat(144)), middle = add(absolute, splat(72));
    return least(least(shift_left(absolute, 2), middle), flat);
}

/* 1 - K in 32768ths: h^2 (3 - 2 h), where h runs from 0 to 1 as the feature falls from the network's threshold,
 * `threshold`, to 128 under it. So a group with a feature of 255 is never attenuated, whatever that threshold. */
LANE_FUNCTION Lanes share_removed(Lanes threshold, Lanes feature)
{
    const Lanes room = sub_limited(least(threshold, splat(255 << WEIGHT_BITS)), shift_left(feature, WEIGHT_BITS));
    const Lanes h = shift_left(least(most(room, splat(0)), splat(4095)), 3);
    const Lanes square = rounded_product(h, h), bend = rounded_product(square, sub(splat(32767), h));
    return add_limited(square, add(bend, bend));
}

LANE_FUNCTION void encode(const Tables *tables, const Lanes features[GROUPS], Lanes code[CODE_PAIRS])
{
    Lanes inputs[GROUPS / 2];
    UNROLLED(8)
    for (int k = 0; k < GROUPS / 2; k++) {
        inputs[k] = either(features[2 * k], shift_left(features[2 * k + 1], 8));
    }
    UNROLLED(4)
    for (int k = 0; k < CODE_PAIRS; k++) {
        code[k] = two_codes(&tables->encode_starts[2 * k], tables->encode[2 * k], tables->encode[2 * k + 1], inputs);
    }
}

/* Computes each group's threshold from a block's code and the codes beside and above it. */
LANE_FUNCTION void decode(const Tables *tables, const Lanes gathered[MIXED_PAIRS], Lanes thresholds[GROUPS])
{
    Lanes code[CODE_PAIRS];
    UNROLLED(4)
    for (int k = 0; k < CODE_PAIRS; k++) {
        code[k] = add_pairs(
            gathered[k], two_codes(&tables->mix_starts[2 * k], tables->mix[2 * k], tables->mix[2 * k + 1], gathered));
    }
    UNROLLED(16)
    for (int group = 0; group < GROUPS; group++) {
        thresholds[group] = weighted_sum(tables->decode_starts[group], tables->decode[group], code, CODE_PAIRS);
    }
}
