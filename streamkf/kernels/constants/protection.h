/* Constants of protection, which restores small features that the filter removed. Float and integer kernels share them.
A patch's score is |mean of the removed signal|, in standard deviations of that mean for pure noise. */
#define PATCH_SIZES 3       /* patches have sides of 1, 2 and 3 */
#define LEAST_SCORE 68      /* in 16ths: the score above which a patch is restored, in Gaussian noise */
#define FURTHEST_SCORE 76   /* in 16ths of a sigma: the limit on a sample's change, if sigma is given */
#define USUAL_PATCHES 1000  /* patches per outlier: slightly fewer than in Gaussian noise */
#define FIRST_PATCHES 1024  /* initial count of patches, with no outliers */
#define TAIL_COLUMNS 256    /* columns counted per line; the span rotates along the line */
#define TAIL_FIRST_LINES 16 /* each of a frame's first lines is counted */
#define TAIL_EVERY 8        /* and then one line in this many */
