/* Constants for the gain and offset drift common to a line's columns. Squares are in noise variances. */
#define FAR_OFF 64.0f      /* a column with this squared innovation gets a quarter of the weight */
#define RIDGE 100.0f       /* ridge on the gain: a line that spans under 10 sigmas gives little estimate of it */
#define CHANCE 10.0f       /* significance threshold: noise alone exceeds it in one line of 150 */
#define SKEW_DRIFT 0.0064f /* added per column: skewed noise biases a weighted mean by up to 0.08 sigma */
#define MISFIT 1.2f        /* residual per column: more means that columns are changing independently */
