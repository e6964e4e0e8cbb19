/* ---- The small fitted network that sets the gains ----
 *
 * It works in integers, and rounds just as the library's does. Features and codes have 11 bits of fraction, weights
 * have 12, and so sums have 23. That is as many as a float has, whose bits serve as its logarithm: to base two, and
 * straight within each octave.
 */

enum {
    FEATURES = GROUPS - 1,       /* the level's energy is not one */
    HEARD = CODE + 5 * SKF_TOLD, /* a block's own code, and what the two beside it and the three above tell of theirs */
    WEIGHT_BITS = 12,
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

/* Mix a block's code with its neighbours'. `here` and `above` are what its row and the last told, from the left one. */
static void decode(const int16_t code[CODE], skf_told *here, skf_told *above, float odds[GROUPS])
{
    int16_t heard[HEARD], mixed[CODE];
    memcpy(heard, code, CODE * sizeof *code);
    memcpy(heard + CODE, here[0], sizeof *here);
    memcpy(heard + CODE + SKF_TOLD, here[2], sizeof *here);
    memcpy(heard + CODE + 2 * SKF_TOLD, above, 3 * sizeof *above);
    for (int j = 0; j < CODE; j++) {
        mixed[j] = add_rectified(code[j], weigh(MIX_WEIGHTS[j], MIX_BIASES[j], heard, HEARD));
    }
    for (int group = 0; group < GROUPS; group++) {
        odds[group] = odds_of(weigh(DECODE_WEIGHTS[group], DECODE_BIASES[group], mixed, CODE));
    }
}
