"""Fits a filter's state to a memory budget."""

import re
from collections.abc import Iterator
from dataclasses import replace

from .. import _checks
from ..methods import METHODS
from .pipeline import Pipeline
from .settings import Settings

_SIZE = re.compile(r"\s*(\d+(?:\.\d+)?)\s*(?:([kmgt])(?:i?b)?|b)?\s*", re.IGNORECASE | re.ASCII)


class BudgetWarning(UserWarning):
    """A memory budget changed what the filter does."""


def parse_bytes(size: object) -> int:
    """A number of bytes, or text such as "64K" or "1.5 MiB". Every prefix is a power of 1024, as memory is sold."""
    if not isinstance(size, str):
        return _checks.whole("memory", size, 0, 2**63)
    match = _SIZE.fullmatch(size)
    if not match:
        raise ValueError(f"memory must be a size such as 65536, 64K or 2M, not {size!r}")
    return int(float(match[1][:30]) * 1024 ** " kmgt".index((match[2] or " ").lower()))


def sized_methods(settings: Settings) -> Iterator[tuple[str, Pipeline]]:
    """Each method that can serve `settings`, best first, sized but with no memory yet."""
    for name, entry in METHODS.items():
        method = entry.options()
        serves = (method._reports_variance or not settings.std) and (method._joins_bands or settings.joint is not True)
        if method._takes(settings.dtype) and serves:
            yield name, Pipeline(replace(settings, method=method))


def _general_methods(settings: Settings) -> Iterator[tuple[str, Pipeline]]:
    return (sized for sized in sized_methods(settings) if METHODS[sized[0]].general)


def smallest_method(settings: Settings) -> str:
    name, pipeline = min(
        _general_methods(replace(settings, joint=False)), key=lambda sized: sized[1].engine.state_bytes
    )
    hint = ", and a given sigma takes less" if settings.blind else ""
    return f"the smallest method is {name}, at {pipeline.engine.state_bytes:,} bytes{hint}"


def pipeline_within(settings: Settings, memory: int | None, *, choose: bool) -> tuple[Pipeline, str | None]:
    """With `choose`, fall back from the default method to the best that fits. A budget never picks a slower preset.

    If it fell back, the second result says on what.
    """
    limit = _checks.MOST_STATE_BYTES if memory is None else memory
    pipeline = Pipeline(settings)
    needed = pipeline.engine.state_bytes
    if needed <= limit:
        return pipeline, None
    if memory is None and settings.may_join and settings.joint == "auto":
        apart, _ = pipeline_within(replace(settings, joint=False), None, choose=choose)
        return apart, "to fit in 2 GiB, filtering each band alone"
    if memory is None:
        raise ValueError(f"the state would take {needed:,} bytes, which is over 2 GiB; allow it with memory=")
    choose &= settings.joint is not True
    for fallback, pipeline in _fallbacks(settings, choose=choose):
        if pipeline.engine.state_bytes <= limit:
            return pipeline, f"to fit in {limit:,} bytes, {fallback}"
    if choose:
        raise ValueError(f"no method fits in {limit:,} bytes; {smallest_method(settings)}")
    raise ValueError(f"this method needs {needed:,} bytes, but memory is {limit:,}; {smallest_method(settings)}")


def _fallbacks(settings: Settings, *, choose: bool) -> Iterator[tuple[str, Pipeline]]:
    """Best first. Protection that was not asked for by name is given up, but only when nothing fits with it."""
    unprotected = "with no protection of small defects"
    if settings.may_join and settings.joint == "auto":
        settings = replace(settings, joint=False)
        yield "filtering each band alone", Pipeline(settings)
    if choose:
        for name, pipeline in _general_methods(replace(settings, protect=bool(settings.protect))):
            yield f"filtering with {name}", pipeline
    if settings.protect == "auto" and choose:
        for name, pipeline in _general_methods(replace(settings, protect=False)):
            yield f"filtering with {name}, {unprotected}", pipeline
    elif settings.protect == "auto" and settings.joint is not True:
        yield f"filtering {unprotected}", Pipeline(replace(settings, protect=False))
