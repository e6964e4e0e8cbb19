#include "constants/protection.h"

#define LEAST_THRESHOLD (LEAST_SCORE / 16.0f)
#define FURTHEST_MOVE (FURTHEST_SCORE / 16.0f)
#define USUAL_TAIL (1.0f / USUAL_PATCHES)
#define FULL_SCORE 1.3f                /* times the threshold: from here all of a patch is given back */
#define NEAR_SCORE 2.0f                /* a score is beyond each of these three in part, and in full from one more */
#define OUTLIER_SCORE 3.0f
#define FAR_SCORE 4.5f
#define FEWEST_NEAR 0.002f             /* of Gaussian noise's patches, over twice this share are near and no outliers */
#define MOST_NEAR 0.02f                /* and under this */
#define TAIL_POWER 0.4f                /* gives speckle as few false patches as Gaussian noise */
#define TAIL_RETENTION (63.0f / 64.0f) /* of the counts, each time that they are added to */
#define REPAYMENT (1.0f / 16.0f)       /* sigmas: the most that a sample pays toward the light that was given back */
#define LONGEST_DEBT 64.0f             /* lines of such payments */
#define DEBT_COLUMNS 16                /* that share a debt */
