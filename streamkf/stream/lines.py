"""LineFilter over an iterable of lines, be that plain or asynchronous."""

import warnings
from collections import deque
from collections.abc import AsyncGenerator, AsyncIterable, Generator, Iterable, Iterator
from typing import Any, Generic, Literal, NamedTuple, Protocol, Self, TypeVar, Unpack, overload

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._checks import Array
from .._signatures import spelled_out
from .arrivals import Arrival, arrivals_of
from .axes import MOST_COLOURS
from .functions import as_array, filtered_as, warn_of_negatives
from .keywords import LineKeywords
from .line_filter import LineFilter
from .marked_lines import marked, options_of
from .sample_types import restore

Item = TypeVar("Item")
Source = Iterable[ArrayLike] | AsyncIterable[ArrayLike]


class FilteredLine(NamedTuple):
    """What `filter_lines` yields with `records=True`.

    line, std
        The filtered line, and its error's standard deviation if `std` was asked for.
    number
        From 1, as in the table that `--times` writes.
    time
        Seconds since 1970 at which a Link had the line, or missed it. For any other source, at which it gave the line.
    fate
        "good" if the line was measured. The filter invented one that is "lost", "corrupt" or "overrun".
        Unless a Link says otherwise, a line with no valid sample is "corrupt".

    >>> scan = np.ma.array(np.full((3, 8), 7, "uint8"), mask=np.repeat([False, True, False], 8))
    >>> [(each.number, each.fate) for each in streamkf.filter_lines(scan, sigma=2, records=True)]
    [(1, 'good'), (2, 'corrupt'), (3, 'good')]
    """

    line: Array
    number: int
    time: float
    fate: str
    std: Array | None


class Lines(Protocol[Item]):  # type: ignore[misc]
    """Use `for` if the source is an iterable, and `async for` if it is an asynchronous one."""

    def __iter__(self) -> Iterator[Item]: ...
    def __next__(self) -> Item: ...
    def __aiter__(self) -> Self: ...
    async def __anext__(self) -> Item: ...
    def close(self) -> None: ...
    async def aclose(self) -> None: ...


@overload
def filter_lines(
    source: Source,
    *,
    channels: int = 1,
    std: Literal[False] = False,
    records: Literal[False] = False,
    **options: Unpack[LineKeywords],
) -> Lines[Array]: ...
@overload
def filter_lines(
    source: Source,
    *,
    channels: int = 1,
    std: Literal[True],
    records: Literal[False] = False,
    **options: Unpack[LineKeywords],
) -> Lines[tuple[Array, Array]]: ...
@overload
def filter_lines(
    source: Source, *, channels: int = 1, std: bool = False, records: Literal[True], **options: Unpack[LineKeywords]
) -> Lines[FilteredLine]: ...
@spelled_out(LineFilter)
def filter_lines(
    source: Source, *, channels: int = 1, std: bool = False, records: bool = False, **options: Unpack[LineKeywords]
) -> Any:
    """Yield each filtered line as soon as it is finished.

    source
        Gives lines or blocks of lines, and may never end. If it fails, the lines that it gave still come out, and then
        its error. If it is asynchronous, as a Link also is, use `async for`: the filter then works on another thread.
        The first line settles the width and type, but for `bytes` that are not uint8, give `dtype`.
    channels
        For lines that have more than one, unless they come from `read_lines`.
    std
        Yield each line with its error's standard deviation.
    records
        Yield a FilteredLine for each, which also has its number, time and fate.

    >>> noisy = np.random.default_rng(0).normal(2000, 40, (100, 640)).astype("uint16")
    >>> lines = list(streamkf.filter_lines(iter(noisy), sigma=40))
    >>> len(lines), bool(np.std(lines) < 10)
    (100, True)
    """
    feeder = _Feeder(dict(options) if channels == 1 else {**options, "channels": channels}, std=std, records=records)
    if not isinstance(source, AsyncIterable):
        return _plainly(source, feeder)
    return _EitherWay(source, feeder) if isinstance(source, Iterable) else _asynchronously(source, feeder)


def _plainly(source: Iterable[ArrayLike], feeder: "_Feeder") -> Generator[Any, None, None]:
    items = iter(source)
    while True:
        try:
            finished = feeder.push(next(items))
        except StopIteration:
            break
        except Exception:
            yield from feeder.flush()
            raise
        yield from finished
    yield from feeder.flush()
    warn_of_negatives(feeder.negatives)


async def _asynchronously(source: AsyncIterable[ArrayLike], feeder: "_Feeder") -> AsyncGenerator[Any, None]:
    from asyncio import to_thread

    items, failure = aiter(source), None
    while failure is None:
        try:
            finished = await to_thread(feeder.push, await anext(items))
        except Exception as error:
            finished, failure = await to_thread(feeder.flush), error
        for each in finished:
            yield each
    if not isinstance(failure, StopAsyncIteration):
        raise failure
    warn_of_negatives(feeder.negatives)


class _EitherWay(Generic[Item]):
    """Neither generator touches the source until it is asked for a line."""

    def __init__(self, source: Any, feeder: "_Feeder") -> None:
        self._plain, self._asynchronous = _plainly(source, feeder), _asynchronously(source, feeder)
        self.close, self.aclose = self._plain.close, self._asynchronous.aclose

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> Any:
        return next(self._plain)

    def __aiter__(self) -> Self:
        return self

    def __anext__(self) -> Any:
        return anext(self._asynchronous)


class _Feeder:
    """Builds the filter for the first line, and gives back what each push finishes, as `filter_lines` yields it."""

    def __init__(self, options: dict[str, Any], *, std: bool, records: bool) -> None:
        self._options, self._std, self._records = options, std, records
        self._stream: LineFilter | None = None
        self._taken = self._given = 0
        self._originals: deque[Array] = deque()  # of the lines in the filter, if they go through it in a wider type
        self._arrivals: deque[Arrival] = deque()

    @property
    def negatives(self) -> int:
        return self._stream._negatives_cut if self._stream else 0

    def push(self, item: ArrayLike) -> Iterable[Any]:
        if self._stream is None:
            self._options = _line_options(first := self._first_line(item), self._options)
            self._stream, self._dtype = LineFilter(std=self._std, **self._options), first.dtype
            self._meaning = {key: self._options[key] for key in ("alpha", "bands", "bad_bands") if key in self._options}
        stream, lines = self._stream, item
        try:
            if _checks.is_bytes(item):
                lines = stream._from_bytes(item)
            elif filtered_as(self._dtype) != self._dtype and isinstance(item, np.ndarray):
                lines = item.astype(self._dtype, casting="safe").astype(self._options["dtype"])
            finished = stream.push(lines)
        except (TypeError, ValueError) as error:
            kind = TypeError if isinstance(error, TypeError) else ValueError
            raise kind(f"line {self._taken + 1}: {error}") from None
        block = np.asanyarray(lines)
        block = block if block.ndim > len(stream._shape) else block[None]
        if lines is not item and isinstance(item, np.ndarray) and not self._options.get("output_dtype"):
            self._originals.extend(np.array(item, self._dtype).reshape(block.shape))
        if self._records:
            self._arrivals.extend(arrivals_of(item, block))
        self._taken += len(block)
        return self._finished(stream, finished)

    def flush(self) -> Iterable[Any]:
        return self._finished(self._stream, self._stream.flush()) if self._stream else ()

    def _first_line(self, item: ArrayLike) -> Array:
        if not _checks.is_bytes(item):
            return as_array(item)
        dtype, channels = np.dtype(self._options.get("dtype", "uint8")), self._options.get("channels", 1)
        width = self._options.get("width") or memoryview(item).nbytes // (dtype.itemsize * channels)
        return np.empty((width, channels) if channels > 1 else width, dtype)

    def _finished(self, stream: LineFilter, lines: Array) -> Iterable[Any]:
        if self._originals and len(lines):
            lines = restore(lines, np.array([self._originals.popleft() for _ in lines]))
        lines, first = marked(lines, **self._meaning), self._given + 1
        self._given += len(lines)
        if not self._records:
            return zip(lines, stream.std, strict=True) if self._std else lines
        return [
            FilteredLine(line, first + row, *self._arrivals.popleft(), stream.std[row] if self._std else None)
            for row, line in enumerate(lines)
        ]


def _line_options(first: Array, given: dict[str, Any]) -> dict[str, Any]:
    """LineFilter's arguments: those that were given, and what the first line or block shows."""
    options = {"channels": 1, **options_of(first), **given}
    unsure = first.ndim == 2 and not (given.keys() & {"channels", "width"} or options_of(first))
    if unsure and 1 < first.shape[1] <= MOST_COLOURS < first.shape[0]:
        warnings.warn(
            f"shape {first.shape} is read as a block of grey lines; give channels={first.shape[1]} if it is one line",
            stacklevel=4,
        )
    channels = _checks.whole("channels", options["channels"], 1, _checks.MOST_CHANNELS)
    line_axes = 1 + (channels > 1)
    if first.ndim not in (line_axes, line_axes + 1):
        raise ValueError(f"with channels={channels}, shape {first.shape} is neither a line nor a block of lines")
    return {"width": first.shape[-line_axes], "dtype": filtered_as(first.dtype), **options}
