"""Holds the basis in the arena. basis.pxd lays it out."""

from ..engine.stage cimport Arena, padded, take, take_floats
from ..engine.tables cimport copy_table

TABLE_PITCH = PITCH


cdef class Basis:
    def __init__(self, int bands, Py_ssize_t width):
        self.bands = bands
        self.width = width

    def tune(self, dict limits, bytes bands, bytes forward, bytes back, bytes columns):
        """The tables are float32."""
        if not 1 <= limits["rank"] <= min(self.bands, MOST_RANK):
            raise ValueError(f"a basis has 1 to {MOST_RANK} components, and no more than its bands")
        copy_table(self.band, self.bands * sizeof(Band), bands)
        copy_table(self.forward, PITCH * self.bands * sizeof(float), forward)
        copy_table(self.back, self.bands * PITCH * sizeof(float), back)
        copy_table(self.columns, self.width * sizeof(float), columns)
        self.limits[0] = limits
        self.is_new[0] = True

    def change_strength(self, float least_kept, float factor):
        """`factor` multiplies the noise variance."""
        cdef Py_ssize_t x
        self.limits.least_kept = least_kept
        for x in range(self.width):
            self.columns[x] *= factor

    cdef void place(self, Arena* arena) noexcept nogil:
        self.limits = <Limits*>take(arena, sizeof(Limits))
        self.is_new = <bint*>take(arena, sizeof(bint))
        self.band = <Band*>take(arena, (self.bands + 1) * sizeof(Band))  # products take bands in pairs
        self.forward = take_floats(arena, PITCH * self.bands)
        self.back = take_floats(arena, (self.bands + 1) * PITCH)
        self.columns = take_floats(arena, padded(self.width) + 16)
