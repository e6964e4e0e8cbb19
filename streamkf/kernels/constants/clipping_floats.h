#include "constants/clipping.h"

#define DARK_RETENTION (1.0f - 1.0f / DARK_MEMORY)
#define DARK_BAND 0.3371f /* sigmas: a third, but no whole number of counts for any round sigma */
#define CLIPPED_PUSH 0.7f /* sigmas by which a clipped sample is moved outward */
