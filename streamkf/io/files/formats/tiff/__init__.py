"""TIFF, through tifffile and imagecodecs. Only `read` and `rewrite` import them.

- ImageJ's, OME's and tifffile's descriptions are kept and corrected, unless the planes no longer fill the axes. OME's
  is also dropped when planes are left out, or when it spans files and the name changes.
- GeoTIFF, Exif, GPS and makers' tags are kept, less statistics, digests, makers' own headers and tags that hold
  offsets. `--crop` moves the origin, and drops regions.
- A palette that changes smoothly is a display table, so the picture stays counts. YCbCr becomes RGB. Zero for white is
  inverted only for other formats.
- `--compression same` falls back to Deflate. Odd depths are compressed in whole bytes.
- A mask, and a GeoTIFF whose palette is no smooth table, pass unfiltered.
- `--axes` only chooses between bands and colour.
"""
