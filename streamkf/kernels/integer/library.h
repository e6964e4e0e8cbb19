/* The block filter in integers as the library runs it: on vectors where there are any, and in threads. */

#include <stdint.h>
#include <string.h>

#include "engine/work_queue.h"

#define PRAGMA(text) _Pragma(#text)
#define UNROLLED(times) PRAGMA(GCC unroll times)
#define UNROLLED_IF_VECTORS(times) UNROLLED(times)
#define APART static __attribute__((noinline)) /* inlined, the loop would outgrow the cache of decoded instructions */
#define LANE_FUNCTION static inline __attribute__((always_inline))

#if !defined(STREAMKF_ONE_LANE) && (defined(__SSE2__) || defined(__aarch64__))
#include "integer/lanes_vector.h"
#else
#include "integer/lanes_plain.h"
#define WEIGHT_LANES 2
#endif

static void share_strips(void *row);
#define SHARE_STRIPS(row) share_strips(row)

#include "integer/state.h"

#include "integer/filter.h"

/* A thread starts one vector before its own, which is enough only if that has four strips or more. */
enum { SPAN_VECTORS = LANES < 4 ? INT32_MAX / 4 : 1024 / STEP / LANES };

static void filter_span(void *shared, int span, int thread)
{
    const Row *row = shared;
    const int32_t vectors = strip_vectors(row->filter), start = span * SPAN_VECTORS;
    filter_strips(row, start, start + 2 * SPAN_VECTORS > vectors ? vectors : start + SPAN_VECTORS);
}

static void share_strips(void *shared)
{
    const Filter *filter = ((const Row *)shared)->filter;
    if (filter->threads && strip_vectors(filter) >= 2 * SPAN_VECTORS) {
        parallel_for(filter->threads, filter_span, shared, strip_vectors(filter) / SPAN_VECTORS);
    } else {
        filter_strips(shared, 0, strip_vectors(filter));
    }
}
