/* Noise constants of the float kernels. */
#define LEAST_VARIANCE 0x1p-24f /* working units squared */
#define VANISHING_VARIANCE 0x1p-40f /* the lower limit after scaling by the strength and the noise curve */
#define FAINT_VARIANCE 2.0f     /* counts squared: weaker noise does not dither the rounding */
#define MIDDLE_BIN 3            /* the bin of a noise spectrum near the edge of a smoother's passband */
