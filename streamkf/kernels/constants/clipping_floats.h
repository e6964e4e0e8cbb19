#include "constants/clipping.h"

#define DARK_RETENTION (1.0f - 1.0f / DARK_MEMORY)
#define DARK_BAND 0.3371f /* histogram bin, in sigmas: about 1/3, but never whole counts for a round sigma */
#define CLIPPED_PUSH 0.7f /* sigmas by which a clipped sample is moved outward */
