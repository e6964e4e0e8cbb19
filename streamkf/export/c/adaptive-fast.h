#include "integer/state.h"

typedef struct {
    skf_scalars scalars;
    int16_t rows[SKF_ROWS];
} skf_kernel;
