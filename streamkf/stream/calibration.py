"""The dark and the gain for (sample - dark) × gain: of each column, or of each pixel as a frame's lines go by."""

from collections.abc import Iterator, Sequence

import numpy as np

from .._checks import Array
from ..errors import StreamError
from ..noise.patterns import Patterns
from ..noise.recording import ArrayRecording, Recording
from .mosaic import by_site
from .settings import Settings

_LEAST_RESPONSE = 1 / 32  # of the median column's; a column that answers light more faintly is dead


class DarkAndFlat:
    """`darks` and `gains` have a row for each plane that the stages see. A dead column's gain is NaN."""

    def __init__(self, settings: Settings, patterns: Patterns) -> None:
        self._settings, self._height = settings, patterns.frame_lines
        self._means: dict[str, Array] = {}
        self.by_pixel: dict[str, Recording] = {}
        self.warnings: list[str] = []
        for name, given in (("dark", patterns.dark), ("flat", patterns.flat)):
            if given is not None:
                self._read(name, given if isinstance(given, Recording) else ArrayRecording(np.asarray(given)))
        self._means.setdefault("dark", np.zeros_like(next(iter(self._means.values()))))
        if "flat" in self._means:
            self._least, self._usual = np.array([*map(_levels, self._means["flat"] - self._means["dark"])]).T[..., None]
        self.darks, self.gains = self._of(self._means, slice(None))
        self.mean_gains = self.gains.copy() if "flat" in self._means else None
        self.seek(0)

    def _read(self, name: str, recording: Recording) -> None:
        summary = recording.summary(name, self._settings.line_shape, self._settings.cell[0])
        self._means[name] = np.concatenate([by_site(self._settings, mean) for mean in summary.means])
        if summary.differs and summary.count == self._height:
            self.by_pixel[name] = recording
        elif summary.differs:
            frames = f"the frames have {self._height:,}" if self._height else "the frames' height is not known"
            self.warnings.append(
                f"the {name}'s {summary.count:,} lines plainly differ, but {frames}, so only their mean is used"
            )

    def _of(self, lines: dict[str, Array], planes: slice) -> tuple[Array, Array]:
        dark, gain = lines["dark"], np.ones_like(lines["dark"])
        if "flat" in lines:
            response = lines["flat"] - dark
            gain = self._usual[planes] / np.where(response > self._least[planes], response, np.nan)
        return np.nan_to_num(dark), np.where(np.isnan(dark), np.nan, gain)

    @property
    def has_gaps(self) -> bool:
        return bool(self.by_pixel or np.isnan(self.gains).any())

    def shifts(self, plane: int, centre: float) -> Array:
        """How far calibration moves a sample that lies at the centre, in each column."""
        with np.errstate(over="ignore"):
            return np.asarray(np.nan_to_num((centre - self.darks[plane]) * self.gains[plane] - centre))

    def largest_shift(self, centres: Sequence[float]) -> float:
        """The working units must have room for this."""
        return max(float(np.abs(self.shifts(plane, centre)).max()) for plane, centre in enumerate(centres))

    def seek(self, line: int) -> None:
        """The next line is this one of a frame."""
        self.line = line
        if self.by_pixel:
            self.darks, self.gains = self._of(self._means, slice(None))
        self._lines: dict[str, Iterator[Array]] = {}

    def advance(self) -> range:
        """Take the values for the next line, and say which planes they are for."""
        assert self._height
        settings = self._settings
        if not self._lines:
            self._lines = {name: each.lines(name, settings.line_shape) for name, each in self.by_pixel.items()}
            for _ in range(self.line % self._height):
                self._next()
        count = settings.planes // settings.cell[0]
        first = self.line % settings.cell[0] * count
        planes = slice(first, first + count)
        lines = {name: mean[planes] for name, mean in self._means.items()} | self._next()
        self.darks[planes], self.gains[planes] = self._of(lines, planes)
        self.line += 1
        if self.line % self._height == 0:  # frames may follow one another with no flush
            self._lines = {}
        return range(first, first + count)

    def _next(self) -> dict[str, Array]:
        found = {}
        for name, lines in self._lines.items():
            if (line := next(lines, None)) is None:
                raise StreamError(f"the {name} has lost lines since it was first read")
            found[name] = by_site(self._settings, np.where(np.isfinite(line), line.astype(np.float64), np.nan))
        return found


def _levels(response: Array) -> tuple[float, float]:
    """The least response of a column that is alive, and the mean of those."""
    known = response[np.isfinite(response)]
    if not known.size or np.median(known) <= 0:
        raise ValueError("flat must be brighter than dark in most columns")
    least = _LEAST_RESPONSE * float(np.median(known))
    return least, known[known > least].mean()
