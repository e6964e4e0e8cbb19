/* The integer block filter's state, apart from its rows. A uint16_t sample is stored with 32768 subtracted. */

/* One straight piece of the noise curve. */
typedef struct {
    int16_t start, end; /* levels */
    int16_t shift;      /* the left shift that normalises end - start to 16 bits */
    int16_t slope;      /* the change of sigma per 65536 shifted levels */
} skf_ramp;

/* The noise, in working units of 2^(down - up) counts. A sigma has four more bits of fraction. */
typedef struct {
    int16_t up, down;
    int16_t widest;       /* the widest range of a block's samples, over 2^down, that is filtered */
    int16_t first_sigma;  /* at the lowest levels */
    int16_t protection_floor; /* the lower limit on the sigma that protection uses */
    int16_t faint_sigma;  /* below this sigma, rounding errors are carried along the line; 0 for never */
    int16_t black_push, white_push;
    int32_t black_band, white_band; /* counts: a third of a sigma at black in 16ths, and a sigma at white */
    uint16_t group_scales[16];
    int32_t pieces;
    skf_ramp ramps[15];
} skf_noise;

/* For one patch size: running counts of all patches and of those above three scores, and the threshold to restore. */
typedef struct {
    int32_t patches, beyond[3], threshold;
} skf_tail;

typedef struct {
    skf_noise noise;
    skf_tail tails[3];
    int32_t darkness[3];     /* running counts of the samples at black, and in the first two bands above it */
    int32_t lowest, highest; /* of the frame's samples so far */
    int32_t ceiling;         /* the detected saturation level, or else white */
    int32_t count;           /* lines so far, less a multiple of TURN */
    int32_t turn;            /* the span of columns whose patch scores were last counted */
    int32_t parity;          /* which of the strips' two states is the newer */
    int32_t gaps;            /* NO_GAPS, SOME_GAPS or ALL_GAPS, of the newest line, which is not yet filled */
    int32_t seen;            /* whether any earlier line had a measured sample */
} skf_scalars;
