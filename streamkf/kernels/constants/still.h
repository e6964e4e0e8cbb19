/* Constants of `still`, which filters down each column. Squares are in noise variances. */
#define JUMP 25.0f                 /* a squared innovation above this indicates a change */
#define SLOW_CHANGE 1.3f           /* so does a squared running mean of innovations above this */
#define RECENT 0.2f                /* the newest innovation's weight in that mean */
#define MOVING 1.8f                /* a running mean of squared innovations above this marks a moving column */
#define SQUARE_RATE (1.0f / 32.0f) /* the newest square's weight in that mean */
#define SQUARE_LIMIT 9.0f          /* a square is clipped to this, times half the mean if that is over 2 */
#define SKEW_LIMIT 16.0f           /* a square is clipped to this in the estimate of the noise's skew */
#define SKEW_RATE (1.0f / 8.0f)    /* the newest line's weight in the skew, and the limit on its step */
#define SKEW_COLUMNS 64.0f         /* a line with fewer samples gets less weight */
#define SKEW_ALLOWANCE 32.0f       /* JUMP and SLOW_CHANGE grow by this times the skew's square */
#define SKEW_EVERY 8               /* lines */
#define COMBS 8                    /* column sets, by x modulo this. A line is new if every set changed */
#define MOST_REPEATS 255           /* repeats of a line, after which the scene is taken to be noiseless */
