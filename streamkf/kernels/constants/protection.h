/* Of protection. A patch's score is the size of its mean, in deviations of the mean of so much noise. */
#define PATCH_SIZES 3                  /* patches have sides of 1, 2 and 3 */
#define LEAST_THRESHOLD 4.25f          /* the score from which a patch is given back, in Gaussian noise */
#define FULL_SCORE 1.3f                /* times the threshold: from here all of it is */
#define NEAR_SCORE 2.0f                /* a score is beyond each of these three in part, and in full from one more */
#define OUTLIER_SCORE 3.0f
#define FAR_SCORE 4.5f
#define FEWEST_NEAR 0.002f             /* of Gaussian noise's patches, over twice this share are near and no outliers */
#define MOST_NEAR 0.02f                /* and under this */
#define USUAL_TAIL 0.001f              /* a little over Gaussian noise's share of outliers */
#define TAIL_POWER 0.4f                /* gives speckle as few false patches as Gaussian noise */
#define TAIL_RETENTION (63.0f / 64.0f) /* of the counts, each time that they are added to */
#define FIRST_PATCHES 1024.0f          /* with no outlier, from which the counts start */
#define TAIL_COLUMNS 256               /* of a line that are counted, in turn */
#define TAIL_FIRST_LINES 16            /* are all counted */
#define TAIL_EVERY 8                   /* lines, after those */
#define FURTHEST_MOVE 4.75f            /* sigmas, where sigma is given */
#define DEBT_COLUMNS 16                /* that share a debt of light */
#define REPAYMENT (1.0f / 16.0f)       /* sigmas: the most that a sample pays toward the light that was given back */
#define LONGEST_DEBT 64.0f             /* lines of such payments */
