"""Draws labelled crops of several pictures on one sheet."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._checks import Array
from ..io import Geometry

_CROPS = 2
_MOST_COLUMNS = 7
_GAP, _TEXT_HEIGHT, _LEAST_WIDTH = 8, 18, 180


@dataclass(frozen=True)
class Panel:
    title: str
    notes: list[str]
    picture: Array


def busiest_crops(picture: Array, size: int) -> list[tuple[int, int]]:
    """The top left corners of the crops with the most detail, out of a grid that does not overlap."""
    height, width = picture.shape[:2]

    def detail(corner: tuple[int, int]) -> float:
        crop = picture[corner[0] : corner[0] + size, corner[1] : corner[1] + size].astype(np.float64)
        return float(sum(np.nansum(np.abs(np.diff(crop, axis=axis))) for axis in (0, 1)))

    tops, lefts = (range(0, max(extent - size, 0) + 1, size) for extent in (height, width))
    return sorted(((top, left) for top in tops for left in lefts), key=detail, reverse=True)[:_CROPS]


def _visible(picture: Array, geometry: Geometry) -> Array:
    """Three channels: the colours, or else the middle band three times, since the first of a cube is often dark."""
    bands = picture.reshape(*picture.shape[:2], -1)
    return (
        bands[..., :3]
        if geometry.channels - geometry.alpha == 3
        else bands[..., [(geometry.channels - geometry.alpha - 1) // 2] * 3]
    )


def _display_range(picture: Array, geometry: Geometry) -> tuple[float, float]:
    """Deep data seldom fill their type, so they are stretched: all panels alike."""
    if picture.dtype == np.uint8:
        return 0, geometry.maxval or 255
    finite = picture[np.isfinite(picture)]
    black, white = np.percentile(finite, [0.1, 99.9]) if finite.size else (0, 1)
    return float(black), float(white if white > black else black + 1)


def draw_sheet(
    panels: Sequence[Panel], corners: Sequence[tuple[int, int]], size: int, zoom: int, geometry: Geometry
) -> Array:
    from PIL import Image, ImageDraw, ImageFont

    black, white = _display_range(_visible(panels[0].picture, geometry), geometry)
    crop_height, crop_width = (min(size, extent) * zoom for extent in panels[0].picture.shape[:2])
    label_height = _TEXT_HEIGHT * (1 + max(len(panel.notes) for panel in panels)) + _GAP // 2
    cell_width = max(crop_width, _LEAST_WIDTH) + _GAP
    cell_height = label_height + len(corners) * (crop_height + _GAP)
    rows = -(-len(panels) // _MOST_COLUMNS)
    columns = -(-len(panels) // rows)
    sheet = Image.new("RGB", (columns * cell_width + _GAP, rows * cell_height + _GAP), "white")
    pen, title_font, note_font = ImageDraw.Draw(sheet), ImageFont.load_default(15), ImageFont.load_default(13)
    for number, panel in enumerate(panels):
        x, y = _GAP + number % columns * cell_width, _GAP + number // columns * cell_height
        pen.text((x, y), panel.title, "black", title_font)
        for line, note in enumerate(panel.notes, 1):
            pen.text((x, y + line * _TEXT_HEIGHT), note, "dimgray", note_font)
        for place, (top, left) in enumerate(corners):
            crop = _visible(panel.picture[top : top + size, left : left + size], geometry).astype(np.float64)
            shown = np.nan_to_num((crop - black) / (white - black) * 255).clip(0, 255).round().astype(np.uint8)
            enlarged = Image.fromarray(shown.repeat(zoom, 0).repeat(zoom, 1))
            sheet.paste(enlarged, (x, y + label_height + place * (crop_height + _GAP)))
    return np.asarray(sheet)
