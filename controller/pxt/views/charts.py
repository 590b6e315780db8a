"""Line charts as SVG that needs no script and no style sheet, so that it can go into a paper."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Sequence
from typing import NamedTuple
from xml.etree.ElementTree import Element, SubElement, tostring

_WIDTH, _HEIGHT = 760, 400
_LEFT, _RIGHT, _TOP, _BOTTOM = 64, 560, 40, 348
# Okabe and Ito's colours, which colour-blind readers can tell apart. The shapes are for print.
_COLOURS = "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#333333", "#e69f00", "#56b4e9"
_SHAPES = (
    "m-4.5 0a4.5 4.5 0 1 0 9 0a4.5 4.5 0 1 0-9 0",
    "m-4-4h8v8h-8z",
    "m0-5l5 9h-10z",
    "m0-5.5l5.5 5.5l-5.5 5.5l-5.5-5.5z",
    "m0 5l5-9h-10z",
)
_INK, _GRID, _MARK = "#1b2430", "#dfe3e8", "#b3261e"

Point = tuple[float, float]


class Series(NamedTuple):
    """Points, joined by a line.

    With ``modelled``, those are the points of a dashed line, and ``points`` stand alone.
    ``ranges`` holds a vertical error bar for each point that has one.
    """

    name: str
    points: Sequence[Point]
    modelled: Sequence[Point] = ()
    ranges: Sequence[tuple[float, float] | None] = ()


def line_chart(
    series: Sequence[Series],
    *,
    title: str,
    across: str,
    up: str,
    mark: float | None = None,
    mark_across: bool = False,
    notes: Sequence[str] = (),
) -> str:
    """``mark`` is a time in ms, on the upright axis unless ``mark_across``. Axes start at 0."""
    size = {"viewBox": f"0 0 {_WIDTH} {_HEIGHT}", "width": _WIDTH, "height": _HEIGHT}
    chart = Element("svg", {k: str(v) for k, v in size.items()}, role="img")
    chart.attrib.update({"xmlns": "http://www.w3.org/2000/svg", "font-family": "sans-serif"})
    _add(chart, "title", title)
    _add(chart, "rect", width=_WIDTH, height=_HEIGHT, fill="white")
    _text(chart, title, _LEFT, 22, font_size=15, font_weight="bold")
    _text(chart, across, (_LEFT + _RIGHT) / 2, _HEIGHT - 12, text_anchor="middle")
    _text(chart, up, -(_TOP + _BOTTOM) / 2, 16, text_anchor="middle", transform="rotate(-90)")

    points = [point for one in series for point in (*one.points, *one.modelled)]
    points += [(0, span[1]) for one in series for span in one.ranges if span]
    points.append((mark or 0, 0) if mark_across else (0, mark or 0))
    x, x_ticks = _scale(max(point[0] for point in points), _LEFT, _RIGHT)
    y, y_ticks = _scale(max(point[1] for point in points), _BOTTOM, _TOP)
    for tick in x_ticks:
        _add(chart, "path", d=f"M{x(tick)} {_TOP}V{_BOTTOM}", stroke=_GRID)
        _text(chart, f"{tick:,g}", x(tick), _BOTTOM + 17, text_anchor="middle")
    for tick in y_ticks:
        _add(chart, "path", d=f"M{_LEFT} {y(tick)}H{_RIGHT}", stroke=_GRID)
        _text(chart, f"{tick:,g}", _LEFT - 7, y(tick) + 4, text_anchor="end")
    if mark is not None:
        line = f"M{x(mark)} {_TOP}V{_BOTTOM}" if mark_across else f"M{_LEFT} {y(mark)}H{_RIGHT}"
        place = (x(mark) - 4, _BOTTOM - 6) if mark_across else (_RIGHT - 4, y(mark) + 14)
        _add(chart, "path", d=line, stroke=_MARK, stroke_dasharray="2 3")
        _text(chart, f"{mark:g} ms", *place, fill=_MARK, text_anchor="end")

    for number, one in enumerate(series):
        colour, shape = _COLOURS[number % len(_COLOURS)], _SHAPES[number % len(_SHAPES)]
        group = _add(chart, "g", fill=colour)
        if line := "L".join(f"{x(a)} {y(b)}" for a, b in one.modelled or one.points):
            look = {"stroke_width": 1.5, "stroke_dasharray": "6 4" if one.modelled else "none"}
            _add(group, "path", d=f"M{line}", fill="none", stroke=colour, **look)
        for (a, _), span in zip(one.points, one.ranges):
            if span:
                bar = f"M{x(a) - 3} {y(span[0])}h6m-3 0V{y(span[1])}m-3 0h6"
                _add(group, "path", d=bar, fill="none", stroke=colour)
        for a, b in one.points:
            marker = _add(group, "path", d=f"M{x(a)} {y(b)}{shape}")
            _add(marker, "title", f"{one.name}: {a:,.4g}, {b:,.4g}")
        _add(group, "path", d=f"M{_RIGHT + 22} {_TOP + 8 + 22 * number}{shape}")
        _text(chart, one.name, _RIGHT + 34, _TOP + 12 + 22 * number)
    for number, note in enumerate(notes):
        _text(chart, note, _RIGHT + 16, _TOP + 24 + 22 * len(series) + 16 * number, font_size=11)
    return tostring(chart, "unicode") + "\n"


def _scale(most: float, start: int, end: int) -> tuple[Callable[[float], float], list[float]]:
    """From 0 to a round number: the place of each value, and the values to label."""
    rough = (most or 1) / 7
    power = 10 ** math.floor(math.log10(rough))
    step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= rough)
    ticks = [step * n for n in range(math.ceil((most or 1) / step) + 1)]
    return lambda value: round(start + (end - start) * value / ticks[-1], 1), ticks


def _add(parent: Element, tag: str, text: str = "", /, **values: object) -> Element:
    element = SubElement(parent, tag, {k.replace("_", "-"): str(v) for k, v in values.items()})
    element.text = re.sub("[\x00-\x1f\ud800-\udfff\ufffe\uffff]", "\ufffd", text)  # not in XML
    return element


def _text(parent: Element, text: str, x: float, y: float, **look: object) -> None:
    _add(parent, "text", text, x=x, y=y, **{"font_size": 13, "fill": _INK, **look})
