typedef struct {
    float estimate; /* x, in counts */
    float error;    /* p, the variance of x over that of the noise */
    float creep;    /* d, a running mean of the innovations */
} skf_column;

typedef struct {
    skf_column columns[SKF_WIDTH];
    float level;   /* a weighted mean of the last line */
    uint32_t seen; /* the frame has had a line that was not lost */
} skf_kernel;
