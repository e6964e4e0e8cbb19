/* 0.618 of a count, in 65536ths: each line's carry starts this much on from the last, so all columns get a share. */
#define CARRY_STEP 40503
