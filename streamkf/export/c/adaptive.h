#include "gain.h"

/* Running counts of the samples at black, and in the first two bands above it. */
typedef struct {
    float black, first, second;
} skf_darkness;

/* Running counts of the patches of one size and of their outliers, and the score from which one is restored. */
typedef struct {
    float patches, near_ones, outliers, far_ones, threshold;
} skf_tail;

typedef struct {
    skf_tail tails[3];
    int32_t turn;                 /* which columns were last counted */
    float surpluses[SKF_SURPLUS_GROUPS]; /* restored intensity that is still to be offset */
} skf_protection;

typedef struct {
    float lines[SKF_RING + 1][4 * SKF_STRIPS + 12];    /* a ring of the input less `centre`, with mirrored ends */
    float removed[SKF_RING][4 * SKF_STRIPS + 4];       /* a ring of what the blocks have taken out of it */
    float levels[SKF_STRIPS];                          /* each strip's estimate of its level */
    float deficits[SKF_STRIPS];                        /* removed intensity that is not yet restored */
    int16_t above[SKF_STRIPS][SKF_SHARED];             /* a fading mean of the codes of the blocks above */
    float centre;                                      /* the median of the frame's first line */
    uint32_t lowest, highest;                          /* of its samples so far */
    uint32_t ceiling;                                  /* a value at which they pile up, or 0 */
    skf_darkness darkness;
    skf_protection protection;
    int32_t count;                                     /* of lines, less whole turns of the rings */
    uint32_t seen;                                     /* the frame has had a line that was not lost */
    uint32_t lost;                                     /* the newest line was, and is not yet filled */
    skf_gain gain;
} skf_kernel;
