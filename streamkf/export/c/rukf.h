typedef struct {
    float estimates[SKF_LATENCY + 1][SKF_WIDTH + 2 * SKF_MARGIN]; /* a ring of the lines in the update region */
    float means[SKF_LATENCY + 1];                                 /* what was taken out of each of them */
    uint32_t newest;                                              /* its place in the ring */
    uint32_t started;                                             /* the frame has had a line */
    uint32_t seen;                                                /* and one that was not lost */
    uint32_t design;                                              /* which gains suit the noise */
} skf_kernel;
