/* The sum of a vector's lanes, added in pairs: it sits on a recursion's critical path, where total() is slow. */
#ifndef STREAMKF_LANE_SUM_H
#define STREAMKF_LANE_SUM_H

#include "lanes.h"

#define ACROSS_8(i) ((i) ^ (8 % LANES))
#define ACROSS_4(i) ((i) ^ (4 % LANES))
#define ACROSS_2(i) ((i) ^ 2)

INLINE float lane_sum(vec a) {
    if (LANES > 8) a += SHUFFLE(a, a, ACROSS_8);
    if (LANES > 4) a += SHUFFLE(a, a, ACROSS_4);
    a += SHUFFLE(a, a, ACROSS_2);
    return a[0] + a[1];
}

#endif
