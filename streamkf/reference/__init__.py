"""Whole-image float64 forms of the filters, written from the equations. They share no filtering code with kernels/."""
