/* 65536ths of a count, or 0.618: each line's carry starts this much on from the last, so every column gets its share. */
#define CARRY_STEP 40503
