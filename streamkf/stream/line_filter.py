"""LineFilter: the checks, buffering and channels that are the same for every method."""

import math
import warnings
from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from .. import __version__, _checks
from .._checks import Array
from ..kernels import ISA
from ..methods import DEFAULT, resolve
from ..methods.base import Method
from ..noise.model import NoiseModel
from ..noise.patterns import Patterns
from ..noise.recording import Recording
from .budget import BudgetWarning, parse_bytes, pipeline_within
from .buffers import Claims
from .keywords import Switch
from .pickling import fields_of, from_plain, to_plain
from .pipeline import Pipeline
from .sample_types import convert
from .settings import Grain, Settings
from .unfiltered import unfiltered_std

_BUILD = f"streamkf {__version__} on {ISA}"
_ALSO_PICKLED = ("budget", "byte_order", "lines_before", "counts_before", "early")
_SETTABLE = ("strength", "dark", "flat", "patterns")
_CLAIMS: "Claims[LineFilter]" = Claims()


class LineFilter:
    """Filters a picture as its lines arrive, in one block of memory that is sized here.

    width, dtype
        Of a line. Samples are uint8, uint16, int16, float32 or float64, in either byte order.
    channels
        A line is (width,) with one, and (width, channels) with more. Three are colour; any other number are bands.
    method
        A name from `streamkf methods`, or an options object such as `RUKF(order=3)`. The default is `adaptive`.
    sigma
        The standard deviation of white noise, in the data's units. None estimates the noise; 0 passes data through.
    alpha
        The last channel passes through untouched.
    bands
        Three channels are separate bands too, and not colour.
    limits
        (black, white), where the sensor saturates. The default is the range of the type.
    nodata
        The value, which may be NaN, of samples that are no measurement. They come out as they went in.
        Their `std` is 0, and a result that would round or saturate to this value takes the next one instead.
    bayer
        "rggb", "bggr", "grbg" or "gbrg": the lines are a colour mosaic, and each colour is filtered as itself.
        A NoiseModel then has one row, or four in reading order.
    interleave
        The lines belong in turn to this many pictures, as under several lamps, and each is filtered as itself.
        Their channels are filtered apart. A NoiseModel has one row, one for each channel, or those for each picture.
    impulses
        "auto" has `Adaptive` reject lone samples that no optics could have made, once a frame proves to have
        them. True rejects whatever stands alone, with any method. False rejects nothing.
    correlated
        Whether the estimate counts a grain that is blurred both ways as noise: "auto" does on evidence, and `grain`
        then says what happened. True always does. False estimates white noise alone.
    protect
        Give back what was removed wherever noise cannot have made it, so that small defects stay. It costs one line of
        latency. "auto" is on for the adaptive methods and `rukf-bank`, and for any method that `memory` chose.
    joint
        Filter the bands together, as `adaptive` and `adaptive-best` can: far cleaner for a hyperspectral camera. "auto"
        does where 16 bands or more prove to say much the same, and `joined` then says so. True does with two or more.
    bad_bands
        The numbers, from 0, of channels that are no measurement. They come out as they went in.
    output_dtype
        The type of the result, if not that of the lines.
    strength
        Filter as if the noise were this many times as large.
    std
        Also work out each pixel's error standard deviation, to be read from `std` after each push or flush.
    noise
        A NoiseModel, in place of sigma, for noise that changes with brightness or is not white.
    patterns
        Patterns to take out first: dark and flat lines, column offsets, flicker, and a shift of the odd lines.
    threads
        How many threads share a large push of the adaptive methods. The result has the same bits.
    memory
        The most that the state may take, as bytes or text such as "64K". If no method is named and the default does
        not fit, the best that does is used, with a warning.
    buffer
        Writable memory of at least `state_bytes`, to keep the state in. An earlier filter that had it stops working.

    `strength`, `dark`, `flat` and `patterns` can be set between pushes, and no other attribute can.

    >>> f = streamkf.LineFilter(640, "uint16", sigma=40)
    >>> noisy = np.random.default_rng(0).normal(2000, 40, (100, 640)).astype("uint16")
    >>> first = f.push(noisy[:60])
    >>> f.strength = 1.5
    >>> len(first), len(f.push(noisy[60:])), len(f.flush())
    (51, 40, 9)
    """

    __module__ = "streamkf"  # as a pickle names it
    _fallback: str | None = None  # what a memory budget changed
    _displaced: Pipeline | None = None  # while another filter has its buffer
    _budget: int | None = None
    _buffer: Any = None
    _byte_order: Any = "="  # of lines that are given as bytes
    _lines_before = 0  # of this frame, before its present stages
    _counts_before = (0, 0)  # lines passed and impulses rejected, by earlier stages
    _early: tuple[Array, Array | None] | None = None  # the lines that a change of stages finished, and their error

    if not TYPE_CHECKING:  # a type checker would let any attribute be set

        def __setattr__(self, name, value):
            if not (name.startswith("_") or name in _SETTABLE or type(self) is not LineFilter):
                raise AttributeError(f"{name!r} cannot be set on a filter, only {', '.join(_SETTABLE)}; build another")
            super().__setattr__(name, value)

    def __init__(
        self,
        width: int,
        dtype: DTypeLike = "uint8",
        channels: int = 1,
        *,
        method: str | Method | None = None,
        sigma: float | None = None,
        alpha: bool = False,
        bands: bool = False,
        limits: tuple[float, float] | None = None,
        nodata: float | None = None,
        bayer: str | None = None,
        interleave: int = 1,
        impulses: Switch = "auto",
        correlated: Switch = "auto",
        protect: Switch = "auto",
        joint: Switch = "auto",
        bad_bands: Iterable[int] = (),
        output_dtype: DTypeLike | None = None,
        strength: float = 1.0,
        std: bool = False,
        noise: NoiseModel | None = None,
        patterns: Patterns | None = None,
        threads: int = 1,
        memory: int | str | None = None,
        buffer: Any = None,
    ) -> None:
        dtype = _checks.sample_type(dtype)
        output = dtype if output_dtype is None else _checks.sample_type(output_dtype)
        settings = Settings(
            width=_checks.whole("width", width, 1, _checks.MOST_COLUMNS),
            dtype=np.dtype(dtype.name),
            channels=_checks.whole("channels", channels, 1, _checks.MOST_CHANNELS),
            alpha=bool(alpha),
            bands=bool(bands),
            limits=_checks.black_and_white(limits, dtype),
            method=resolve(DEFAULT if method is None else method),
            sigma=None if sigma is None else _checks.real("sigma", sigma, 0),
            strength=_checks.real("strength", strength, 0, 100),
            std=bool(std),
            threads=_checks.whole("threads", threads, 1, 256),
            noise=noise,
            patterns=patterns,
            impulses=_checks.auto_or_bool("impulses", impulses),
            correlated=_checks.auto_or_bool("correlated", correlated),
            protect=_checks.auto_or_bool("protect", protect),
            joint=_checks.auto_or_bool("joint", joint),
            bad_bands=_checks.channel_numbers("bad_bands", bad_bands, channels - bool(alpha)),
            bayer=_checks.bayer_pattern(bayer),
            interleave=_checks.whole("interleave", interleave, 1, _checks.MOST_CHANNELS),
            nodata=_checks.nodata_value(nodata, dtype),
            output_dtype=None if output_dtype is None else np.dtype(output.name),
        )
        if alpha and channels == 1:
            raise ValueError("alpha needs a second channel: the last one is passed through")
        if std and not settings.method._reports_variance:
            raise ValueError(f"{type(settings.method).__name__} cannot report its error; the default method can")
        budget = None if memory is None else parse_bytes(memory)
        pipeline = None
        if not settings.passthrough:
            pipeline, self._fallback = pipeline_within(settings, budget, choose=method is None)
        self._budget, self._buffer, self._byte_order = budget, buffer, dtype.byteorder
        self._open(output, pipeline.settings if pipeline else settings, pipeline, buffer)
        if self._fallback:
            warnings.warn(self._fallback, BudgetWarning, stacklevel=2)
        for text in self._calibration_warnings:
            warnings.warn(text, stacklevel=2)

    def _open(self, dtype: np.dtype[Any], settings: Settings, pipeline: Pipeline | None, buffer: Any) -> None:
        """`dtype` is the output's, with its byte order."""
        self._settings = settings
        self._input = np.dtype(settings.dtype.name)  # numpy's one object for it, which a push can compare by identity
        self._native = np.dtype(dtype.name)
        self._dtype = self._native if dtype.isnative else dtype
        self._shape = settings.line_shape
        self._sigma = settings.given_sigma
        self._noise = settings.noise
        self._grain: Grain = None
        self._joined = False
        self._std = np.empty((0, *self._shape), np.float32) if settings.std else None
        self._pipeline = pipeline
        self._line_shift = 0.0  # as the last frame ended
        self._note_calibration()
        if pipeline:
            memory = _checks.writable_bytes(np.empty(self.state_bytes, np.uint8) if buffer is None else buffer)
            if buffer is not None and len(memory) >= self.state_bytes:
                self._claim(memory[: self.state_bytes])
            self._state = pipeline.bind(memory)

    def _note_calibration(self) -> None:
        dark_and_flat = self._pipeline.dark_and_flat if self._pipeline else None
        self._by_pixel = tuple(dark_and_flat.by_pixel) if dark_and_flat else ()
        self._calibration_warnings = dark_and_flat.warnings if dark_and_flat else []

    def _claim(self, memory: memoryview) -> None:
        for other in _CLAIMS.take(self, memory):
            other._keep_estimates()
            other._displaced, other._pipeline = other._pipeline, None

    def _keep_estimates(self) -> None:
        """They can then be read after the state that they came from is gone."""
        self._sigma, self._noise, self._grain, self._joined = self.sigma, self.noise, self.grain, self.joined

    def _check_has_memory(self) -> None:
        if self._displaced:
            raise ValueError("this filter's buffer has since been given to another filter; reset() takes it back")

    def __getstate__(self) -> dict[str, Any]:
        """Between frames there is no state, so such a pickle loads on any machine."""
        self._check_has_memory()
        running = self._pipeline is not None and self._pipeline.engine.lines_in > 0
        fields = {
            "dtype": self._dtype,
            "settings": fields_of(self._settings),
            "build": _BUILD,
            "state": bytes(self._state) if running else None,
            "sigma": self._sigma,
            "noise": self._noise,
            "grain": self._grain,
            "joined": self._joined,
            "lines_passed": self._pipeline.lines_passed if self._pipeline else 0,
            "impulses_rejected": self._pipeline.rejected_before if self._pipeline else 0,
            **{name: getattr(self, f"_{name}") for name in _ALSO_PICKLED},
        }
        if self._pipeline and self._pipeline.dark_and_flat:
            fields["calibrated_lines"] = self._pipeline.dark_and_flat.line
        return to_plain(fields)

    def __setstate__(self, saved: dict[str, Any]) -> None:
        saved = from_plain(saved)
        if saved["state"] is not None and saved["build"] != _BUILD:
            raise ValueError(
                f"this filter was saved in mid-frame by {saved['build']}, and cannot resume in {_BUILD}; "
                "use the same version, and choose the instruction set with STREAMKF_ISA"
            )
        settings = Settings(**saved["settings"])
        self._open(saved["dtype"], settings, None if settings.passthrough else Pipeline(settings), None)
        self._sigma, self._noise, self._grain = saved["sigma"], saved["noise"], saved.get("grain")
        self._joined = saved.get("joined", False)
        vars(self).update({f"_{name}": saved[name] for name in _ALSO_PICKLED if name in saved})
        if self._pipeline:
            self._pipeline.lines_passed = saved["lines_passed"]
            self._pipeline.rejected_before = saved.get("impulses_rejected", 0)
            if self._pipeline.dark_and_flat:
                self._pipeline.dark_and_flat.seek(saved.get("calibrated_lines", 0))
        if saved["state"] is not None:
            self._state[:] = saved["state"]

    @property
    def method(self) -> Method:
        """The options of the method in use, which a memory budget may have chosen."""
        return self._settings.method

    @property
    def strength(self) -> float:
        """A new one applies from the next line to come out. To or from 0, the filter starts afresh."""
        return self._settings.strength

    @strength.setter
    def strength(self, strength: float) -> None:
        self._change(replace(self._settings, strength=_checks.real("strength", strength, 0, 100)))

    @property
    def patterns(self) -> Patterns | None:
        """New ones apply from the next line to go in. Unless they only replace a dark or flat, it starts afresh."""
        return self._settings.patterns

    @patterns.setter
    def patterns(self, patterns: Patterns | None) -> None:
        self._change(replace(self._settings, patterns=patterns))
        for text in self._calibration_warnings:
            warnings.warn(text, stacklevel=3)

    @property
    def dark(self) -> ArrayLike | Recording | None:
        """That of `patterns`."""
        return self.patterns.dark if self.patterns else None

    @dark.setter
    def dark(self, dark: ArrayLike | None) -> None:
        self.patterns = replace(self.patterns or Patterns(), dark=dark)

    @property
    def flat(self) -> ArrayLike | Recording | None:
        """That of `patterns`."""
        return self.patterns.flat if self.patterns else None

    @flat.setter
    def flat(self, flat: ArrayLike | None) -> None:
        self.patterns = replace(self.patterns or Patterns(), flat=flat)

    def _change(self, settings: Settings) -> None:
        self._check_has_memory()
        line = self._lines_before + (self._pipeline.engine.lines_in if self._pipeline else 0)
        if self._pipeline.change(settings, line) if self._pipeline else settings.passthrough:
            self._settings = settings
            self._note_calibration()
        else:
            self._rebuild(settings, line)

    def _rebuild(self, settings: Settings, line: int) -> None:
        """The lines that are in the old stages come out with the next push. Nothing changes if this raises."""
        pipeline, fallback = (
            (None, None) if settings.passthrough else pipeline_within(settings, self._budget, choose=False)
        )
        if pipeline:
            turn = 2 if settings.patterns and settings.patterns.shift else settings.cell[0]
            if line % turn:
                raise ValueError(f"this change starts the filter afresh, so make it after a multiple of {turn} lines")
            if self._buffer is not None and len(_checks.writable_bytes(self._buffer)) < pipeline.engine.state_bytes:
                raise ValueError(f"this change needs {pipeline.engine.state_bytes:,} bytes, and the buffer has fewer")
            if pipeline.dark_and_flat:
                pipeline.dark_and_flat.seek(line)
        last_std = self._std
        early = self.flush().astype(self._native), self._std
        self._counts_before = self.lines_passed, self.impulses_rejected
        self._open(self._dtype, pipeline.settings if pipeline else settings, pipeline, self._buffer)
        self._early, self._std, self._lines_before = early, last_std, line
        if fallback:
            warnings.warn(fallback, BudgetWarning, stacklevel=4)

    @property
    def latency(self) -> int:
        """After n lines in, at least n - latency are out."""
        pipeline = self._pipeline or self._displaced
        return pipeline.latency if pipeline else 0

    @property
    def state_bytes(self) -> int:
        """The size of the one block that holds all the state."""
        pipeline = self._pipeline or self._displaced
        return pipeline.engine.state_bytes if pipeline else 0

    @property
    def sigma(self) -> float | None:
        """The sigma that was given, or else the latest estimate; None until there is one."""
        if self._pipeline and self._settings.blind:
            return self._pipeline.sigma or self._sigma
        return self._sigma

    @property
    def noise(self) -> NoiseModel | None:
        """The noise model that was given, or else the latest estimate; None with a sigma, or until noise shows."""
        if self._pipeline and self._settings.blind:
            return self._pipeline.noise or self._noise
        return self._noise

    @property
    def grain(self) -> Grain:
        """What `correlated="auto"` did with a grain that is blurred both ways, in this frame or else the last.

        "removed" if there was evidence that it is noise, "left" if it may be the scene, and None if there was none.
        """
        return self._pipeline.grain if self._pipeline and self._pipeline.engine.lines_in else self._grain

    @property
    def joined(self) -> bool:
        """Whether bands were filtered together, in this frame or else the last."""
        return self._pipeline.joined if self._pipeline and self._pipeline.engine.lines_in else self._joined

    @property
    def std(self) -> Array:
        """The error standard deviation, as float32, of the lines that the last push or flush returned."""
        if self._std is None:
            raise ValueError("build the filter with std=True to have its error")
        return self._std

    @property
    def lines_passed(self) -> int:
        """How many lines came out unfiltered, because their values span more than two million sigmas."""
        return self._counts_before[0] + (self._pipeline.lines_passed if self._pipeline else 0)

    @property
    def impulses_rejected(self) -> int:
        """How many samples have been replaced as impulses. A paper's own score function is not counted."""
        return self._counts_before[1] + (self._pipeline.impulses_rejected if self._pipeline else 0)

    @property
    def _negatives_cut(self) -> int:
        """How many results, after a dark line, were too low for an unsigned type."""
        return self._pipeline.negatives_cut if self._pipeline else 0

    def push(self, lines: ArrayLike, mask: ArrayLike | None = None, out: Array | None = None) -> Array:
        """Take a line or a block of lines, and return the block of those that are now finished, which may be empty.

        `bytes` are samples of the filter's `dtype`, in its byte order. False in `mask` marks a missing sample, as do
        NaN and infinity. `out`, with room for as many lines as are pushed, saves the allocation; use the result all
        the same, since it says how many there are.
        """
        if type(lines) is np.ndarray and lines.dtype is self._input and _checks.is_packed(lines):
            block = lines
        else:
            block = _checks.as_samples(self._from_bytes(lines) if _checks.is_bytes(lines) else lines, self._input)
            if hasattr(lines, "filled") and isinstance(lines, np.ma.MaskedArray):  # numpy loads np.ma on first use
                given = True if mask is None else _checks.as_mask(mask, block.shape, self._settings.channels)
                mask = given & ~np.ma.getmaskarray(lines)
        shape = block.shape
        if shape == self._shape:
            shape = (1, *shape)
        elif shape[1:] != self._shape:
            raise ValueError(f"a line must have shape {self._shape}, and a block one more axis before; got {shape}")
        flags = None if mask is None else _checks.as_mask(mask, block.shape, self._settings.channels)
        if out is None:
            result = np.empty(shape, self._native)
        else:
            result = self._usable(out, shape[0])
            if np.may_share_memory(result, block):
                block = block.copy()
        std = None if self._std is None else np.zeros(shape, np.float32)

        pipeline = self._pipeline
        if pipeline is None:
            self._check_has_memory()
            self._lines_before += shape[0]
            result[...] = convert(block, self._native)
            if std is not None:
                std = unfiltered_std(self._settings, block.reshape(shape))
            return self._deliver(result, std, shape[0])
        if self._by_pixel:
            return self._deliver(*pipeline.run_by_pixel(block.reshape(shape), flags, result, std))
        written = pipeline.run(block, flags, result, std)
        if pipeline.engine.event:
            result, std, written = pipeline.carry_on(
                block.reshape(shape), None if flags is None else flags.reshape(shape), result, std, written
            )
        return self._deliver(result, std, written)

    def flush(self) -> Array:
        """End the frame and return its last lines. The next line begins a new frame, independent of this one."""
        self._check_has_memory()
        pipeline = self._pipeline
        shape = (pipeline.pending if pipeline else 0, *self._shape)
        result = np.empty(shape, self._native)
        std = None if self._std is None else np.zeros(shape, np.float32)
        if pipeline and pipeline.engine.lines_in:
            pipeline.drain(result, std)
            self._keep_estimates()
            self._line_shift = pipeline.line_shift
        if pipeline and (pipeline.engine.lines_in or self._by_pixel):
            pipeline.end_frame()
        self._lines_before = 0
        return self._deliver(result, std, shape[0])

    def reset(self) -> None:
        """Drop the frame and its unfinished lines: the filter is as if just built, with its present settings."""
        self._early, self._lines_before, self._counts_before = None, 0, (0, 0)
        if self._displaced:
            self._claim(self._state)
            self._pipeline, self._displaced = self._displaced, None
            self._pipeline.engine.restart()
        if self._pipeline:
            self._pipeline.end_frame()
            self._pipeline.lines_passed = self._pipeline.rejected_before = self._pipeline.cut_before = 0
            self._sigma, self._noise, self._grain = self._settings.given_sigma, self._settings.noise, None
            self._joined = False

    def _from_bytes(self, data: bytes | bytearray | memoryview) -> Array:
        line_bytes, size = self._input.itemsize * math.prod(self._shape), len(data)
        if size % line_bytes or not size:
            raise ValueError(
                f"a line of shape {self._shape} and type {self._input} has {line_bytes:,} bytes; got {size:,}"
            )
        samples = np.frombuffer(data, self._input.newbyteorder(self._byte_order))
        return samples.reshape(self._shape if size == line_bytes else (-1, *self._shape))

    def _usable(self, out: Array, count: int) -> Array:
        if not isinstance(out, np.ndarray) or out.dtype != self._dtype:
            raise TypeError(f"out must be an array of {self._dtype}")
        if out.shape == self._shape:
            out = out[None]
        if out.shape[1:] != self._shape or len(out) < count:
            raise ValueError(f"out must have room for {count} lines of shape {self._shape}; its shape is {out.shape}")
        if not out.flags.carray:
            raise ValueError("out must be writable, aligned and C-contiguous")
        return out[:count] if self._native is self._dtype else out[:count].view(self._native)

    def _deliver(self, result: Array, std: Array | None, count: int) -> Array:
        if self._early:
            (lines, errors), self._early = self._early, None
            result = np.concatenate([lines, result[:count]])
            std, count = None if std is None or errors is None else np.concatenate([errors, std[:count]]), len(result)
        if std is not None:
            self._std = std[:count]
        if count < len(result):
            result = result[:count]
        return result if self._native is self._dtype else result.byteswap(inplace=True).view(self._dtype)
