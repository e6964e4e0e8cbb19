/* ---- The block filter in 16-bit integers ---- */

#include "constants/clipping.h"

#include "constants/protection.h"

#include "constants/rounding.h"

#include "integer/rows.h"

#include "integer/noise.h"

#include "integer/banks.h"

#include "integer/network.h"

#include "integer/blocks.h"

#include "integer/protection.h"

#include "integer/levels.h"

#include "integer/samples.h"

#include "integer/lines.h"
