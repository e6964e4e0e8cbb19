/* Constants for samples clipped at black or white, shared by the float and integer kernels. */
#define DARK_FIRST_LINES 16 /* samples at and just above black are counted on each of a frame's first lines */
#define DARK_EVERY 8        /* and then on one line in this many */
#define DARK_MEMORY 16      /* time constant of those counts, in counted lines */
#define CEILING_RUN 4       /* consecutive samples at the frame's maximum that indicate saturation */
