/* Of samples at black or white, in floats and in integers. */
#define DARK_FIRST_LINES 16 /* in all of which the samples at black and just above it are counted */
#define DARK_EVERY 8        /* lines, after those */
#define DARK_MEMORY 16      /* counted lines */
#define CEILING_RUN 4       /* samples in a row that show a ceiling */
