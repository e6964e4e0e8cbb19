/* ---- The transforms ----
 *
 * A bank's filters are alternately even and odd. Each product is rounded down, so every other tap is stored negated and
 * its product subtracted: the errors then cancel. The even filters after the first sum to exactly zero. So the analysis
 * depends only on differences, and may wrap, and the synthesis of detail does not change the total intensity.
 */

/* The first filter sums to 2. Taps 1 and 3 of each are negated. */
LANE_FUNCTION void analyse(const Lanes bank[SIDE][STEP], const Lanes y[SIDE], Lanes z[SIDE])
{
    const Lanes middle = add(y[3], y[4]);
    const Lanes a = sub(add(y[0], y[7]), middle), b = sub(add(y[1], y[6]), middle), c = sub(add(y[2], y[5]), middle);
    const Lanes d[STEP] = {sub(y[0], y[7]), sub(y[1], y[6]), sub(y[2], y[5]), sub(y[3], y[4])};
    UNROLLED(4)
    for (int f = 0; f < SIDE; f += 2) {
        const Lanes *even = bank[f], *odd = bank[f + 1];
        z[f] = add(sub(product(a, even[0]), product(b, even[1])), product(c, even[2]));
        z[f + 1] =
            add(sub(product(d[0], odd[0]), product(d[1], odd[1])), sub(product(d[2], odd[2]), product(d[3], odd[3])));
    }
    z[0] = add(z[0], middle);
}

/* The first filter's taps are in 32768ths. Filters 2, 3, 6 and 7 are negated, and so is tap 1 of the even ones. */
LANE_FUNCTION void synthesise(const Lanes bank[SIDE][STEP], const Lanes z[SIDE], Lanes y[SIDE])
{
    Lanes details[STEP - 1];
    UNROLLED(3)
    for (int t = 0; t < STEP - 1; t++) {
        details[t] = sub(sub(product(z[4], bank[4][t]), product(z[2], bank[2][t])), product(z[6], bank[6][t]));
    }
    UNROLLED(4)
    for (int t = 0; t < STEP; t++) {
        const Lanes level = rounded_product(z[0], bank[0][t]);
        const Lanes even = t == 1   ? sub(level, details[1])
                           : t == 3 ? sub(add(level, details[1]), add(details[0], details[2]))
                                    : add(level, details[t == 2 ? 2 : 0]);
        const Lanes odd = add(sub(product(z[1], bank[1][t]), product(z[3], bank[3][t])),
                              sub(product(z[5], bank[5][t]), product(z[7], bank[7][t])));
        y[t] = add(even, odd);
        y[SIDE - 1 - t] = sub(even, odd);
    }
}
