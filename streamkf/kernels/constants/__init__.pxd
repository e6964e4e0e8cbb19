# The constants from this folder's headers that several kernels use.

cdef extern from "constants/noise.h":
    const float LEAST_VARIANCE, VANISHING_VARIANCE, FAINT_VARIANCE
    enum: MIDDLE_BIN

cdef extern from "constants/rukf.h":
    const float MEAN_MEMORY
    enum: RUN_IN, SEED_REACH
