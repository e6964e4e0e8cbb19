/* Constants of the filters with a half-plane model. */
#define RUN_IN 16         /* mirrored samples at each end of a line, over which the recursion forgets its start */
#define SEED_REACH 4      /* the lines above a frame are its first line, averaged this far either way */
#define MEAN_MEMORY 16.0f /* time constant, in lines, of the running mean that is subtracted first */
