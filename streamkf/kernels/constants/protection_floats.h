#include "constants/protection.h"

#define LEAST_THRESHOLD (LEAST_SCORE / 16.0f)
#define FURTHEST_MOVE (FURTHEST_SCORE / 16.0f)
#define USUAL_TAIL (1.0f / USUAL_PATCHES)
#define FULL_SCORE 1.3f                /* times the threshold: above this a patch is restored in full */
#define NEAR_SCORE 2.0f                /* three soft thresholds: each ramps from 0 at this score to 1 at one more */
#define OUTLIER_SCORE 3.0f
#define FAR_SCORE 4.5f
#define FEWEST_NEAR 0.002f             /* Gaussian noise has over twice this share of near, non-outlier scores */
#define MOST_NEAR 0.02f                /* and under this */
#define TAIL_POWER 0.4f                /* gives speckle as few false patches as Gaussian noise */
#define TAIL_RETENTION (63.0f / 64.0f) /* forgetting factor of the counts, per update */
#define OFFSET_STEP (1.0f / 16.0f)     /* sigmas: the most that a sample is shifted to offset the restored intensity */
#define MOST_SURPLUS 64.0f             /* limit on the intensity still to offset, in lines of such shifts */
#define SURPLUS_COLUMNS 16             /* columns that share one accumulator of restored intensity */
