/* Of the filter down each column. Squares are in variances of the noise. */
#define JUMP 25.0f                  /* an innovation's square beyond this is a change */
#define CREEP 1.3f                  /* and so is the square of their running mean beyond this */
#define RECENT 0.2f                 /* the newest innovation's share of that mean */
#define UNREST 1.8f                 /* a running mean of their squares beyond this shows a column that keeps moving */
#define UNREST_RATE (1.0f / 32.0f)  /* the newest square's share of that mean */
#define UNREST_LIMIT 9.0f           /* a square counts as at most this, times half the mean if that is over 2 */
#define SKEW_LIMIT 16.0f            /* a square counts toward the noise's skew as at most this */
#define SKEW_RATE (1.0f / 8.0f)     /* the newest line's share of that skew, and the most that it moves it */
#define SKEW_COLUMNS 64.0f          /* a line of fewer samples has less of a share */
#define SKEW_ALLOWANCE 32.0f        /* JUMP and CREEP grow by this times the skew's square */
#define SKEW_EVERY 8                /* lines */
#define COMBS 8                     /* sets of columns, by their remainder. A line that changed in all is fresh */
#define MOST_REPEATS 255            /* of a fresh line: after those the scene must be free of noise */
