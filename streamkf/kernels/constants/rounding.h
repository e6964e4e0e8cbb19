/* 0.618 of a count, in 65536ths. Each line's initial rounding carry advances by this, to spread it over columns. */
#define CARRY_STEP 40503
