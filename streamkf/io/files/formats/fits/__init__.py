"""FITS, with astropy for its headers and its compression.

These pass unfiltered: the extensions beside a `SCI` or `FLUX`, and units with names such as `MASK`, `DQ`, `ERR`, `WHT`,
`WAVE` or `WCSDVARR`. `--crop` moves the origin, a plate's corner, the Bayer pattern and distortion tables, and drops
sections such as DATASEC.
"""
