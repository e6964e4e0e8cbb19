# The basis that Python has found, as gains/joint/basis.py describes it. The stages that join bands share it.

from ..engine.stage cimport Arena

cdef enum:
    GROUP = 8
    MOST_RANK = 32
    PITCH = MOST_RANK + 2  # components in a table: one more is the noise's growth, and products take rows in pairs


# A soft threshold: restoring begins at `start`, and is complete at `full`.
cdef struct Limit:
    float start
    float full


# Thresholds on the sum of a pixel's squared residuals.
cdef struct PixelTest:
    float expected  # with noise alone
    Limit patch_1
    Limit patch_2
    Limit patch_4


# gains/joint/limits.py gives them.
cdef struct Limits:
    int rank
    float most_missing  # the most missing bands in a pixel that the others may fill in
    float least_kept  # the least share of the removed signal that is restored
    PixelTest by_band
    PixelTest by_group  # on the summed residuals of GROUP neighbouring bands
    Limit all_bands
    Limit three_bands
    Limit components


cdef struct Band:
    float mean
    float scale  # 1 / sigma, or 0 if the band is unused
    float sigma
    float fill_step
    float error  # the variance that the basis itself adds


cdef class Basis:
    cdef int bands
    cdef Py_ssize_t width
    cdef Limits* limits
    cdef bint* is_new  # the components' filters must start again
    cdef Band* band
    cdef float* forward  # [component][band]
    cdef float* back  # [band][component]
    cdef float* columns  # factors on the noise's variance

    cdef void place(self, Arena* arena) noexcept nogil
