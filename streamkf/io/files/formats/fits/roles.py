"""Tells the units of a FITS file that are measurements from the masks, errors and tables that go with them."""

import re
from collections.abc import Sequence
from typing import Any

#: Where a file has units of these names, they are its measurements.
_SCIENCE = frozenset({"SCI", "SCIENCE", "FLUX"})
#: These give offsets by the picture's own columns and lines.
DISTORTIONS = ("WCSDVARR", "D2IMARR")
_OTHER_WORDS = re.compile(
    r"\w*MASKS?|MSK|\w*DQ|FLAGS?|FLG|BPM|BADPIX\w*|QUAL(ITY)?|SEG(MAP|MENTATION)?|CLASS(ES)?|LABELS?|CTX|CON(TEXT)?"
    r"|\w*ERR(OR)?S?|UNCERT\w*|I?VAR(IANCE)?|INVVAR|SIGMA|STD(DEV)?|STAT|RMS|WHT|WEIGHTS?|EXPMAP|SAMP|TIME"
    rf"|WAVE\w*|LAMBDA|FREQ\w*|LAT(ITUDE)?|LON(GITUDE)?|{'|'.join(DISTORTIONS)}"
)


def name_of(header: Any) -> str:
    return str(header.get("EXTNAME", "")).strip().upper()


def are_measurements(headers: Sequence[Any]) -> list[bool]:
    """Of the headers of all the units that hold pictures."""
    has_science = any(name_of(header) in _SCIENCE for header in headers)

    def is_measurement(header: Any) -> bool:
        name = name_of(header)
        if str(header.get("HDUCLAS2", "")).strip().upper() in ("ERROR", "QUALITY"):  # as ESO marks them
            return False
        if has_science and "XTENSION" in header:
            return name in _SCIENCE
        return not any(map(_OTHER_WORDS.fullmatch, re.findall("[A-Z]+(?:2[A-Z]+)?", name)))

    return list(map(is_measurement, headers))
