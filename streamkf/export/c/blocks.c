#include "gain_network.c"

/* ---- The block filter ----
 *
 * Blocks of 8 x 8 lie 4 apart. Each of a block's 64 coefficients gets a Wiener gain, which a small network sets.
 * Only what it removes is transformed back, so what it leaves alone comes out exact.
 */

enum { SIDE = 8, STEP = 4, AREA = SIDE * SIDE };

typedef struct {
    float z[AREA];          /* the coefficients, then their innovations, then what is removed */
    float energies[GROUPS]; /* E = floor + sum of e^2 / sum of R, over each group of coefficients */
    float precision;        /* one over a sample's variance, at the block's level */
    int16_t code[CODE];
} Block;

/* A bank's filters are even and odd by turns, so it holds the first half of each. */
static inline void analyse(const float bank[SIDE][STEP], const float in[SIDE], float *out, int stride)
{
    float halves[2][STEP];
    for (int t = 0; t < STEP; t++) {
        halves[0][t] = in[t] + in[SIDE - 1 - t];
        halves[1][t] = in[t] - in[SIDE - 1 - t];
    }
    for (int f = 0; f < SIDE; f++) {
        const float *half = halves[f % 2];
        out[f * stride] = bank[f][0] * half[0] + bank[f][1] * half[1] + bank[f][2] * half[2] + bank[f][3] * half[3];
    }
}

static inline void synthesise(const float bank[SIDE][STEP], const float *in, int stride, float out[SIDE])
{
    for (int t = 0; t < STEP; t++) {
        float even = bank[0][t] * in[0], odd = bank[1][t] * in[stride];
        for (int f = 2; f < SIDE; f += 2) {
            even += bank[f][t] * in[f * stride];
            odd += bank[f + 1][t] * in[(f + 1) * stride];
        }
        out[t] = even + odd;
        out[SIDE - 1 - t] = even - odd;
    }
}

/* All but the level is predicted to be zero, so those coefficients are their own innovations. */
static void observe(const skf_kernel *kernel, const float *const lines[SIDE], int32_t column, Block *block)
{
    float along[AREA], sums[GROUPS] = {0.0f};
    for (int line = 0; line < SIDE; line++) {
        analyse(ALONG, lines[line] + column, along + line, SIDE);
    }
    for (int u = 0; u < SIDE; u++) {
        analyse(DOWN, along + u * SIDE, block->z + u, SIDE);
    }
    block->precision =
        1.0f / variance_of(kernel->gain, column / STEP, kernel->centre + block->z[0] * (1.0f / LEVEL_GAIN));
    UNROLLED(64)
    for (int k = 1; k < AREA; k++) {
        sums[GROUP_OF[k]] += block->z[k] * block->z[k];
    }
    for (int group = 1; group < GROUPS; group++) {
        block->energies[group] = ENERGY_FLOOR + sums[group] * (block->precision * PRECISIONS[group]);
    }
    encode(block->energies, block->code);
}

/* The level is predicted to stay. The prediction's variance is P = odds E R, so 1 - K = R / (P + R).
 * This leaves (1 - K) e, which is the observation less the estimate. */
static void update(Block *block, float odds[GROUPS], float *level)
{
    const float observed = block->z[0], e = observed - *level;
    float *removal = odds;
    block->z[0] = e;
    block->energies[0] = ENERGY_FLOOR + e * e * (block->precision * PRECISIONS[0]);
    for (int group = 0; group < GROUPS; group++) {
        removal[group] = 1.0f / (1.0f + odds[group] * block->energies[group]);
    }
    UNROLLED(64)
    for (int k = 0; k < AREA; k++) {
        block->z[k] *= removal[GROUP_OF[k]];
    }
    *level = observed - block->z[0];
}

/* Gains that follow the data are biased where the noise is skewed, as that of a few photons is. So the removed
 * intensity is accumulated, and a share of it is restored to the level on each row. Returns what is left to restore. */
static float keep_light(float removed[AREA], float deficit)
{
    float light = 0.0f;
    for (int v = 0; v < STEP; v++) {
        for (int u = 0; u < STEP; u++) {
            light += LIGHT[v][u] * removed[2 * (v * SIDE + u)];
        }
    }
    removed[0] -= RESTORED_SHARE * deficit;
    return (1.0f - RESTORED_SHARE) * deficit + light;
}

static void add_removed(const float z[AREA], float *const removed[SIDE], int32_t column)
{
    float down[AREA], samples[SIDE] = {0.0f};
    for (int u = 0; u < SIDE; u++) {
        synthesise(BACK_DOWN, z + u, SIDE, down + u * SIDE);
    }
    for (int line = 0; line < SIDE; line++) {
        synthesise(BACK_ALONG, down + line, SIDE, samples);
        for (int t = 0; t < SIDE; t++) {
            removed[line][column + t] += samples[t];
        }
    }
}

/* One row of blocks. `lines` begin 2 STEP columns before the picture, and `removed` STEP columns before it.
 * A block waits for the code of the one to its right, and one more is observed beyond each end for its code alone. */
static void filter_row(skf_kernel *kernel, const float *const lines[SIDE], float *const removed[SIDE], int top)
{
    float odds[GROUPS], deficit_to_left = kernel->deficits[0];
    int16_t gathered[GATHERED], left[SKF_SHARED] = {0};
    Block blocks[2];
    for (int32_t strip = -2; strip < SKF_STRIPS; strip++) {
        Block *block = &blocks[(strip + 2) % 2], *right = &blocks[(strip + 3) % 2];
        if (strip >= 0) {
            memcpy(left, right->code, sizeof left); /* before that block is overwritten */
        }
        observe(kernel, lines, (strip + 2) * STEP, right);
        if (strip < 0) {
            continue;
        }
        if (top) {
            kernel->levels[strip] = block->z[0];
        }
        gather(left, block->code, right->code, kernel->above[strip], top, gathered);
        decode(gathered, odds);
        update(block, odds, &kernel->levels[strip]);

        const float deficit = kernel->deficits[strip];
        const float deficit_to_right = kernel->deficits[strip + (strip < SKF_STRIPS - 1)];
        kernel->deficits[strip] = keep_light(block->z, (deficit_to_left + deficit + deficit_to_right) * (1.0f / 3.0f));
        deficit_to_left = deficit;
        add_removed(block->z, removed, strip * STEP);
    }
}
