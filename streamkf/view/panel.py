"""What a page is told, and what it may ask for.

A page sends a JSON object and gets one answer, so a slow page has nothing piling up for it. An answer is the length of
a JSON header as a little-endian uint32, the header, and the arrays that it lists, each from a multiple of 8 bytes.
"""

import json
import math
import time
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _checks
from ..errors import StreamError
from ..io import Block, Geometry, Source
from ..io.run.pump import filter_for, filter_kind
from ..methods import METHODS
from .choices import Choices, name_of
from .history import CUBE_BANDS, History
from .preview import Pass, Preview

_ANSWER_SAMPLES = 1 << 21
_PAGE_LINES = 4096
_CUBE_PAGE_LINES = 1024  # at least: a page holds only three of the bands
_UNFILTERED_LINES = 32
_CURVE_POINTS = 48
_PRESSED = 0.85  # a run that is busy for this share of the time may soon lose lines
_PRESSURE_SECONDS = 0.1


class Panel:
    """Give `tap` to the pump. `answer` may be called from any thread."""

    def __init__(self, source: Source, choices: Choices, *, name: str, out: str | None) -> None:
        self.lines = 0
        self._source, self._choices = source, choices
        self._names = {"name": name, "out": out}
        self._preview = Preview(choices.settings)
        self._history: History | None = None
        self._kinds = self._frames = 0
        self._first_method: str | None = None
        self._ending: dict[str, Any] | None = None

    def tap(self, events: Iterator[Geometry | Block]) -> Iterator[Geometry | Block]:
        since, busy = time.monotonic(), 0.0
        for event in events:
            arrived = time.monotonic()
            if isinstance(event, Geometry):
                self._begin_frame(event)
            elif self._history and not event.is_label:
                with self._preview.lock:
                    self._history.add(event)
                    self.lines += len(event.lines)
            yield event
            now = time.monotonic()
            busy += now - arrived
            if now - since > _PRESSURE_SECONDS:
                self._preview.run_is_pressed = self._source.live and busy > _PRESSED * (now - since)
                since, busy = now, 0.0

    def end(self, reason: str, *, failed: bool) -> None:
        with self._preview.lock:
            self._ending = {"reason": reason, "failed": failed}
            self._preview.input_ended = True

    def close(self) -> None:
        self._preview.close()

    def _begin_frame(self, geometry: Geometry) -> None:
        self._frames += 1
        if self._history and filter_kind(geometry) == filter_kind(self._history.geometry):
            self._history.begin_frame(geometry)
            return
        self._first_method = name_of(filter_for(geometry, self._choices.first_settings).method)
        with self._preview.lock:
            self._history = History(geometry, self.lines)
            self._kinds += 1
            self._preview.follow(self._history)

    def answer(self, request: Mapping[str, Any]) -> bytes:
        """`request` has the `pass` and `channel` that the page is showing, and may have `next` and `choose`.

        `next` is the first filtered line that it lacks, or None while it is paused, and `seen` the first raw one.
        `choose` has a method and a strength. For bands, `bands` are three to show as red, green and blue, and `pixel`
        is the line and column whose spectrum is wanted.
        """
        self._preview.note_a_watcher()
        refusal = self._choose(request["choose"]) if request.get("choose") else None
        header = {**self._status(), "refusal": refusal}
        arrays: dict[str, NDArray[Any]] = {}
        with self._preview.lock:
            if work := self._preview.current:
                geometry = work.history.geometry
                channel = min(_checks.whole("channel", request.get("channel", 0), 0, 1 << 20), geometry.channels - 1)
                shown = _shown(geometry, channel, request.get("bands"))
                header |= {"picture": self._picture(work, shown, channel), "pass": work.number}
                header |= {"designed": work.designed, "failure": work.failure}
                if request.get("next") is not None:
                    wanted, seen = (_checks.whole(name, request.get(name, 0), 0, 1 << 62) for name in ("next", "seen"))
                    if request.get("pass") != work.number:
                        wanted = seen = 0
                    header["first"], arrays = _lines(work, wanted, seen, shown)
                    header["waiting"] = work.filtered.end if work.filtered else 0
                if request.get("pixel") and _has_bands(geometry):
                    line, column = (_checks.whole("pixel", each, 0, 1 << 62) for each in request["pixel"])
                    header["pixel"] = line, min(column, geometry.width - 1)
                    arrays |= _spectra(work, *header["pixel"])
        if work:
            header["noise"] = _noise(work, shown[min(channel, len(shown) - 1)])
        return _packed(header, arrays)

    def _choose(self, chosen: Mapping[str, Any]) -> str | None:
        """Why not, if not."""
        try:
            method, strength = str(chosen["method"]), _checks.real("strength", chosen["strength"], 0, 100)
            if method not in METHODS:
                raise ValueError(f"there is no method {method!r}")
            choices = replace(
                self._choices,
                method=None if method == self._first_method else method,
                strength=None if strength == self._choices.first_strength else strength,
            )
            self._preview.change(choices.settings)
        except (StreamError, ValueError, TypeError) as error:
            return str(error)
        self._choices = choices
        return None

    def _status(self) -> dict[str, Any]:
        choices = self._choices
        return {
            **self._names,
            "live": self._source.live,
            "time": time.monotonic(),
            "lines": self.lines,
            "frames": self._frames,
            "counts": dict(self._source.counts),
            "ending": self._ending,
            "methods": {name: entry.summary for name, entry in METHODS.items()},
            "began": {"method": self._first_method, "strength": choices.first_strength},
            "method": choices.method or self._first_method,
            "strength": choices.first_strength if choices.strength is None else choices.strength,
            "command": choices.command,
        }

    def _picture(self, work: Pass, shown: list[int], channel: int) -> dict[str, Any]:
        geometry, colour = work.history.geometry, len(shown) == 3
        is_cube = geometry.channels >= CUBE_BANDS
        nodata = work.settings.get("nodata", geometry.nodata)
        marked = nodata is not None and math.isfinite(nodata) and _checks.can_hold(geometry.dtype, nodata)
        return {
            "key": f"{self._kinds}/{shown}",  # a change makes the page drop its lines
            "width": geometry.width,
            "height": geometry.height,
            "type": geometry.dtype.name,
            "colour": colour,
            "channels": 3 if colour else geometry.channels,
            "channel": min(channel, 2) if colour else channel,
            "bands": geometry.channels - geometry.alpha if _has_bands(geometry) else 0,
            "cube": is_cube,
            "nodata": _checks.nodata_value(nodata, geometry.dtype) if marked else None,
            "capacity": min(max(work.history.capacity, _CUBE_PAGE_LINES if is_cube else 0), _PAGE_LINES),
        }


def _is_colour(geometry: Geometry) -> bool:
    return geometry.channels - geometry.alpha == 3 and not geometry.bands


def _has_bands(geometry: Geometry) -> bool:
    return geometry.channels - geometry.alpha > 1 and not _is_colour(geometry)


def _shown(geometry: Geometry, channel: int, bands: Any) -> list[int]:
    """The channel that is shown in grey, or the three that are shown in colour."""
    if _is_colour(geometry):
        return [0, 1, 2]
    if bands is None or geometry.channels < CUBE_BANDS:
        return [channel]
    red, green, blue = (min(_checks.whole("bands", each, 0, 1 << 20), geometry.channels - 1) for each in bands)
    return [red, green, blue]


def _spectra(work: Pass, line: int, column: int) -> dict[str, NDArray[Any]]:
    rings = {"rawSpectrum": work.history.raw, "filteredSpectrum": work.filtered}
    found = {name: ring.pixel(line, column) for name, ring in rings.items() if ring}
    return {name: spectrum for name, spectrum in found.items() if spectrum is not None}


def _lines(work: Pass, wanted: int, seen: int, shown: list[int]) -> tuple[int, dict[str, NDArray[Any]]]:
    """The number of the first line that is sent, and the arrays.

    The raw lines go on past the filtered ones, since a slow sensor's next lines can take minutes to push them out.
    """
    history, filtered = work.history, work.filtered
    if filtered is None:
        return wanted, {}
    geometry = history.geometry
    most = max(1, _ANSWER_SAMPLES // (geometry.width * len(shown)))
    first = max(wanted, history.raw.first, filtered.first, filtered.end - _PAGE_LINES)
    stop = raw_stop = min(filtered.end, first + most)
    if stop == filtered.end:
        raw_stop = min(history.raw.end, stop + min(most, _UNFILTERED_LINES, history.capacity // 2))
    if first > stop or (first == stop and raw_stop <= max(seen, first)):
        return wanted, {}
    channels = shown if geometry.channels > 1 else None
    arrays = {
        "raw": history.raw.get(first, raw_stop, channels),
        "flags": history.flags.get(first, raw_stop),
        "filtered": filtered.get(first, stop, channels),
    }
    if work.std is not None and stop == filtered.end:
        arrays["std"] = work.std if channels is None else work.std[..., channels]
    return first, arrays


def _noise(work: Pass, channel: int) -> dict[str, Any]:
    model = work.noise
    noise: dict[str, Any] = {"sigma": work.sigma, "given": "sigma" in work.settings or "noise" in work.settings}
    if model is not None:
        channel = min(channel, model.channels - 1)
        levels = np.linspace(model.levels[channel, 0], model.levels[channel, -1], _CURVE_POINTS)
        noise |= {"levels": levels.tolist(), "sigmas": model.sigma_at(levels, channel).tolist()}
    return noise


def _packed(header: Mapping[str, Any], arrays: Mapping[str, NDArray[Any]]) -> bytes:
    listed = [(name, array.dtype.name, array.size) for name, array in arrays.items()]
    text = json.dumps({**header, "arrays": listed}).encode()
    parts = [len(text).to_bytes(4, "little") + text, *(array.tobytes() for array in arrays.values())]
    return b"".join(piece for part in parts for piece in (part, bytes(-len(part) % 8)))
