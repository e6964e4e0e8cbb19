/* Of the drift that a line shares, in variances of the noise. */
#define FAR_OFF 64.0f      /* a column whose innovation has this square has a quarter of its say */
#define RIDGE 100.0f       /* a line that spans under 10 sigmas shows no gain */
#define CHANCE 10.0f       /* the drift that noise alone explains, in one line of 150 */
#define SKEW_DRIFT 0.0064f /* for each column: skewed noise moves a weighted mean by up to 0.08 sigma */
#define MISFIT 1.2f        /* for each column: more is left only where columns change on their own */
