#include "gain.h"

typedef struct {
    float estimate; /* x, in counts */
    float error;    /* p, the variance of x over that of the noise */
    float mean;    /* d, a running mean of the innovations */
    float mean_square;   /* u, that of their squares, over the noise's variance */
} skf_column;

typedef struct {
    skf_column columns[SKF_WIDTH];
    uint32_t checksums[8]; /* of the last line: each takes every eighth sample */
    float level;           /* a weighted mean of that line */
    float skew;            /* a running mean of (e - d) |e - d| / R, over all columns */
    uint32_t lines;        /* that were no repeats, modulo 2^32 */
    uint32_t repeats_left; /* of the last line */
    uint32_t has_last;     /* that was not lost */
    uint32_t seen;         /* the frame has had a line that was not lost */
    skf_gain gain;
} skf_kernel;
