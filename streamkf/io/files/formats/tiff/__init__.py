"""TIFF, through tifffile and imagecodecs. Only `read` and `rewrite` import them."""
