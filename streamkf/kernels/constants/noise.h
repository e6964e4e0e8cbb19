/* Of the noise, in the kernels that work in floats. */
#define LEAST_VARIANCE 0x1p-24f /* working units squared */
#define VANISHING_VARIANCE 0x1p-40f /* the least after a strength and a curve have scaled that */
#define FAINT_VARIANCE 2.0f     /* counts squared: noise of less does not dither the rounding */
#define MIDDLE_BIN 3            /* of a spectrum, about where a smoother's passband ends */
