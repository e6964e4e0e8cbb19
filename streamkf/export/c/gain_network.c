/* ---- The small fitted network that sets the gains ----
 *
 * It works in integers, and rounds just as the library's does. Features and codes have 11 bits of fraction, weights
 * have 12, and so sums have 23. That is as many as a float has, whose bits serve as its logarithm: to base two, and
 * piecewise linear.
 */

enum {
    FEATURES = GROUPS - 1,       /* the level's energy is not one */
    GATHERED = CODE + 2 * SKF_SHARED, /* a block's own code, and parts of the codes beside and above it */
    MOST_CODE = 32767
};

static inline int32_t weigh(const int16_t *weights, int32_t bias, const int16_t *inputs, int count)
{
    uint32_t sum = (uint32_t)bias; /* unsigned, since a partial sum may wrap */
    UNROLLED(64)
    for (int i = 0; i < count; i++) {
        sum += (uint32_t)((int32_t)weights[i] * inputs[i]);
    }
    return (int32_t)sum;
}

/* code + max(sum, 0). The biases hold the half that rounds the sum. */
static inline int16_t add_rectified(int32_t code, int32_t sum)
{
    code += sum > 0 ? sum >> WEIGHT_BITS : 0;
    return (int16_t)(code > MOST_CODE ? MOST_CODE : code);
}

/* log2(energy) - 1 */
static inline int16_t feature_of(float energy)
{
    uint32_t bits;
    energy = energy > MOST_ENERGY ? MOST_ENERGY : energy;
    memcpy(&bits, &energy, sizeof bits);
    return (int16_t)((int32_t)(bits >> 12) - (INT32_C(128) << 11));
}

/* 2^logit */
static inline float odds_of(int32_t logit)
{
    const int32_t one = INT32_C(1) << 23;
    float odds;
    logit = logit > MOST_LOGIT * one ? MOST_LOGIT * one : logit;
    logit = logit < LEAST_LOGIT * one ? LEAST_LOGIT * one : logit;
    logit += 127 * one;
    memcpy(&odds, &logit, sizeof odds);
    return odds;
}

static void encode(const float energies[GROUPS], int16_t code[CODE])
{
    int16_t features[FEATURES];
    for (int i = 0; i < FEATURES; i++) {
        features[i] = feature_of(energies[1 + i]);
    }
    for (int j = 0; j < CODE; j++) {
        code[j] = add_rectified(0, weigh(ENCODE_WEIGHTS[j], ENCODE_BIASES[j], features, FEATURES));
    }
}

static inline int16_t mean_of(int32_t a, int32_t b)
{
    return (int16_t)((a + b + 1) >> 1);
}

/* After a block's own code put the mean of those beside it, and a fading mean of the rows above, which this row then
 * joins. The top row uses its own codes. */
static void gather(const int16_t *left, const int16_t *code, const int16_t *right, int16_t *above, int top,
                   int16_t gathered[GATHERED])
{
    memcpy(gathered, code, CODE * sizeof *code);
    for (int j = 0; j < SKF_SHARED; j++) {
        const int16_t beside = mean_of(left[j], right[j]), around = mean_of(code[j], beside);
        const int16_t remembered = top ? around : above[j];
        gathered[CODE + j] = beside;
        gathered[CODE + SKF_SHARED + j] = remembered;
        above[j] = mean_of(remembered, around);
    }
}

static void decode(const int16_t gathered[GATHERED], float odds[GROUPS])
{
    int16_t mixed[CODE];
    for (int j = 0; j < CODE; j++) {
        mixed[j] = add_rectified(gathered[j], weigh(MIX_WEIGHTS[j], MIX_BIASES[j], gathered, GATHERED));
    }
    for (int group = 0; group < GROUPS; group++) {
        odds[group] = odds_of(weigh(DECODE_WEIGHTS[group], DECODE_BIASES[group], mixed, CODE));
    }
}
