/* Of protection, in floats and in integers. A patch's score is the size of its mean, in deviations of that of noise. */
#define PATCH_SIZES 3       /* patches have sides of 1, 2 and 3 */
#define LEAST_SCORE 68      /* 16ths: from which a patch is given back, in Gaussian noise */
#define FURTHEST_SCORE 76   /* 16ths: the most that a sample moves by, where sigma is given */
#define USUAL_PATCHES 1000  /* to one outlier: a few less than in Gaussian noise */
#define FIRST_PATCHES 1024  /* with no outlier, from which the counts start */
#define TAIL_COLUMNS 256    /* of a line that are counted, in turn */
#define TAIL_FIRST_LINES 16 /* are all counted */
#define TAIL_EVERY 8        /* lines, after those */
