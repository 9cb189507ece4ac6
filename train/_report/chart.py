"""Inline SVG charts that stretch to any width while their text, strokes and marks keep their size.

Lines are drawn in an inner picture that is stretched; text and marks are placed by percentages.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import count

import numpy as np

from edge.core import MGDL_PER_MMOL, Floats, Unit

from .markup import Html, tag

_GRID = 1000  # whole numbers on this grid are finer than a pixel, and short to write
_SHAPES = {
    "down": "M-5-4h10l-5 9z",
    "up": "M-5 4h10l-5-9z",
    "square": "M-3.5-3.5h7v7h-7z",
    "diamond": "M0-6l6 6-6 6-6-6z",
}


@dataclass(frozen=True)
class Axis:
    minimum: float
    maximum: float
    logarithmic: bool = False

    def share(self, values: Floats | float) -> Floats:
        """From 0 to 1; what lies outside is drawn at the edge."""
        inside = np.clip(values, self.minimum, self.maximum)
        if self.logarithmic:
            return np.asarray(np.log(inside / self.minimum) / math.log(self.maximum / self.minimum))
        return np.asarray((inside - self.minimum) / (self.maximum - self.minimum))

    def round_ticks(self, unit: Unit, max_ticks: int) -> dict[float, str]:
        """Glucose levels in mg/dL that are round in the person's unit, with their labels."""
        one_mgdl = MGDL_PER_MMOL if unit is Unit.MMOL else 1
        steps = (digit * 10.0**power for power in count(-1) for digit in (1, 2, 5))
        step = next(s for s in steps if (self.maximum - self.minimum) / (s * one_mgdl) < max_ticks)
        first, last = (edge / one_mgdl / step for edge in (self.minimum, self.maximum))
        levels = (step * index for index in range(math.ceil(first), math.floor(last) + 1))
        return {level * one_mgdl: f"{level:g}" for level in levels}

    def spaced(self, ticks: dict[float, str], min_share: float) -> dict[float, str]:
        """Without those that would crowd an earlier one."""
        kept: dict[float, str] = {}
        for at, label in ticks.items():
            if all(abs(self.share(at) - self.share(other)) >= min_share for other in kept):
                kept[at] = label
        return kept


class Chart:
    """Things are drawn in the order of the calls. A `style` is a class of the style sheet."""

    def __init__(self, x: Axis, y: Axis) -> None:
        self.x, self.y = x, y
        self._stretched: list[Html] = []
        self._placed: list[Html] = []

    def x_ticks(self, ticks: dict[float, str]) -> None:
        self._path("grid", (f"M{self._across(at):.0f} 0V{_GRID}" for at in ticks))
        for at, label in ticks.items():
            self._text(label, "x-tick", at, self.y.minimum, dy=19)

    def y_ticks(self, ticks: dict[float, str]) -> None:
        self.levels(ticks, "grid")
        for at, label in ticks.items():
            self._text(label, "y-tick", self.x.minimum, at, dx=-5, dy=4)

    def levels(self, ys: Iterable[float], style: str) -> None:
        self._path(style, (f"M0 {self._down(y):.0f}H{_GRID}" for y in ys))

    def columns(self, spans: Iterable[tuple[float, float]], style: str) -> None:
        edges = ((self._across(start), self._across(end)) for start, end in spans)
        self._path(style, (f"M{a:.0f} 0V{_GRID}H{b:.0f}V0z" for a, b in edges))

    def line(self, xs: Floats, ys: Floats, style: str) -> None:
        """NaN breaks the line; a point on its own shows as a dot."""
        self._path(style, (self._trail(xs[run], ys[run]) for run in _runs(ys)))

    def band(self, xs: Floats, lower: Floats, upper: Floats, style: str) -> None:
        outlines = (
            self._trail(np.r_[xs[run], xs[run][::-1]], np.r_[lower[run], upper[run][::-1]]) + "z"
            for run in _runs(lower + upper)
        )
        self._path(style, outlines)

    def dots(self, xs: Floats, ys: Floats, style: str) -> None:
        points = zip(self._across(xs).tolist(), self._down(ys).tolist(), strict=True)
        self._path(style, (f"M{x:.0f} {y:.0f}h0" for x, y in points))

    def label(self, x: float, y: float, text: str, style: str) -> None:
        self._text(text, style, x, y, dy=5)

    def marks_above(self, xs: Floats, shape: str, style: str, by_px: int) -> None:
        for across in map(self._percent_across, xs.tolist()):
            self._placed.append(tag("svg", mark(shape, style), x=across, y=-by_px))

    def html(self, description: str, style: str) -> Html:
        stretched = tag(
            "svg", *self._stretched, viewBox=f"0 0 {_GRID} {_GRID}", preserveAspectRatio="none"
        )
        picture = tag("svg", stretched, *self._placed, role="img", aria_label=description)
        return tag("div", picture, class_=f"chart {style}")

    def _across(self, xs: Floats | float) -> Floats:
        return _GRID * self.x.share(xs)

    def _down(self, ys: Floats | float) -> Floats:
        return _GRID * (1 - self.y.share(ys))

    def _percent_across(self, x: float) -> str:
        return f"{100 * self.x.share(x):.1f}%"

    def _trail(self, xs: Floats, ys: Floats) -> str:
        points = np.rint([self._across(xs), self._down(ys)]).astype(int).T
        steps = " ".join(map(str, np.diff(points, axis=0).ravel().tolist())).replace(" -", "-")
        return f"M{points[0, 0]} {points[0, 1]}l{steps or '0 0'}"

    def _path(self, style: str, pieces: Iterable[str]) -> None:
        if outline := "".join(pieces):
            self._stretched.append(tag("path", class_=style, d=outline))

    def _text(self, text: str, style: str, x: float, y: float, **shift_px: int) -> None:
        across, down = self._percent_across(x), f"{100 * (1 - self.y.share(y)):.1f}%"
        self._placed.append(tag("text", text, class_=style, x=across, y=down, **shift_px))


def mark(shape: str, style: str) -> Html:
    return tag("path", class_=style, d=_SHAPES[shape])


def line_sample(style: str) -> Html:
    return tag("path", class_=style, d="M-11 0h22")


def area_sample(style: str) -> Html:
    return tag("path", class_=style, d="M-9-6h18v12h-18z")


def legend(entries: Sequence[tuple[Html, str]]) -> Html:
    items = (
        tag("li", tag("svg", sample, viewBox="-12 -7 24 14", aria_hidden="true"), text)
        for sample, text in entries
    )
    return tag("ul", *items, class_="legend")


def spans_of(flags: np.typing.NDArray[np.bool_]) -> np.typing.NDArray[np.intp]:
    """A row for each run of set flags: its first index, and the one after its last."""
    return np.flatnonzero(np.diff(np.r_[False, flags, False])).reshape(-1, 2)


def _runs(values: Floats) -> Iterator[slice]:
    return (slice(*span) for span in spans_of(np.isfinite(values)))
