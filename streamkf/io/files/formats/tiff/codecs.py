"""imagecodecs has no wheel for 32-bit Arm or musl. Without it, TIFF can be uncompressed, or use Deflate or LZMA."""

from typing import Any

from ....._libraries import needed_for

_IN_THE_STANDARD_LIBRARY = (1, 8, 32946, 34925)


def imagecodecs(purpose: str = "this TIFF") -> Any:
    with needed_for(purpose):
        import imagecodecs
    return imagecodecs


def check_can_code(name: str, compression: int, predictor: int) -> None:
    """Before the work, since tifffile's own complaint would read as damage."""
    if compression not in _IN_THE_STANDARD_LIBRARY or predictor > 2:
        imagecodecs(f"the compression of {name}")
