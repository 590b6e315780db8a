"""Charts for a paper. Matplotlib draws them, and is imported only when one is rendered."""

from __future__ import annotations

import io
import re
import textwrap
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Okabe and Ito's colours, which colour-blind readers can tell apart. The rest is for print.
_COLOURS = "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#333333", "#e69f00", "#56b4e9"
_MARKERS = "os^DvPX*"
_DASHES = (), (5, 2), (1, 1.5), (6, 2, 1, 2), (2.5, 2.5), (9, 2), (5, 1.5, 1, 1.5, 1, 1.5)
_MARK = "#b3261e"
_STYLE: dict[Any, Any] = {
    "axes.axisbelow": True,
    "axes.titlesize": "medium",
    "grid.color": "#dfe3e8",
    "pdf.fonttype": 42,  # publishers refuse the default, Type 3
    "ps.fonttype": 42,
    "savefig.dpi": 200,
    "svg.fonttype": "none",
    "text.parse_math": False,  # a name may hold dollar signs
}

Point = tuple[float, float]
Range = Sequence[float]


class Chart(Protocol):
    @property
    def title(self) -> str: ...

    def draw(self, figure: Figure) -> None: ...


class Series(NamedTuple):
    """Points, joined by a line.

    With ``modelled``, the line goes through those, and ``points`` stand alone. ``ranges`` holds a
    vertical error bar for each point that has one.
    """

    name: str
    points: Sequence[Point]
    modelled: Sequence[Point] = ()
    ranges: Sequence[Range | None] = ()


@dataclass(frozen=True)
class Lines:
    """A panel of curves for each heading, on common axes that start at 0 or before.

    ``mark`` is a time in ms, on the upright axis unless ``mark_across``. ``style`` is ``line``,
    ``stairs`` for a distribution, or ``dots`` for points that are not joined.
    """

    title: str
    panels: Mapping[str, Sequence[Series]]
    across: str
    up: str
    mark: float | None = None
    mark_across: bool = False
    notes: Sequence[str] = ()
    style: str = "line"

    def draw(self, figure: Figure) -> None:
        names = list(dict.fromkeys(one.name for panel in self.panels.values() for one in panel))
        columns = 1 if max(map(len, names), default=0) > 40 else 2
        legend_rows = -(-len(names) // columns)
        figure.set_size_inches(3.6 + 3 * len(self.panels), 4 + 0.22 * legend_rows)
        grid = figure.subplots(1, len(self.panels), sharex=True, sharey=True, squeeze=False)[0]
        handles = {}
        for axes, (heading, panel) in zip(grid, self.panels.items()):
            for one in panel:
                handles[one.name] = self._curve(axes, one, names.index(one.name))
            axes.set(title=_plain(heading), xlabel=self.across)
            axes.grid()
            if self.mark is not None:
                self._mark(axes, self.mark)
        curves = (one for panel in self.panels.values() for one in panel)
        left = min([0, *(x for one in curves for x, _ in one.points)])
        grid[0].set(ylabel=self.up, xlim=(left, None), ylim=(0, None))
        notes = textwrap.fill(_plain(" ".join(self.notes)), int(15 * figure.get_figwidth()))
        legend = figure.legend(
            handles.values(),
            ["-"] * len(handles),  # Matplotlib would leave out a name that starts with "_"
            loc="outside lower center",
            ncols=columns,
            handlelength=4,
            frameon=False,
            title=notes,
            title_fontsize="small",
        )
        for text, name in zip(legend.get_texts(), handles):
            text.set_text(_plain(name))

    def _curve(self, axes: Axes, one: Series, number: int) -> Any:
        colour, marker = _COLOURS[number % len(_COLOURS)], _MARKERS[number % len(_MARKERS)]
        look: dict[str, Any] = {"color": colour, "fillstyle": "none", "clip_on": False}
        dashes = "none" if self.style == "dots" else (0, _DASHES[number % len(_DASHES)])
        line: dict[str, Any] = {"linestyle": dashes, "linewidth": 1.3}
        if self.style == "stairs":
            line |= {"drawstyle": "steps-post", "markevery": 0.2}
        for (x, _), span in zip(one.points, one.ranges):
            if span:
                axes.plot([x, x], span, marker="_", color=colour, linewidth=0.8)
        if not one.modelled:
            return axes.plot(*_columns(one.points), marker=marker, **look, **line)[0]
        (curve,) = axes.plot(*_columns(one.modelled), **look, **line)
        return curve, axes.plot(*_columns(one.points), marker=marker, linestyle="none", **look)[0]

    def _mark(self, axes: Axes, ms: float) -> None:
        (axes.axvline if self.mark_across else axes.axhline)(ms, color=_MARK, linewidth=0.7)
        place = (ms, 0.01) if self.mark_across else (0.99, ms)
        along = axes.get_xaxis_transform() if self.mark_across else axes.get_yaxis_transform()
        side = "bottom" if self.mark_across else "top"
        axes.text(*place, f"{ms:g} ms ", transform=along, color=_MARK, ha="right", va=side)


class Bar(NamedTuple):
    value: float
    range: Range | None = None


@dataclass(frozen=True)
class Bars:
    """A panel for each measure, with a bar for each name that has that measure."""

    title: str
    names: Sequence[str]
    measures: Mapping[str, Sequence[Bar | None]]
    notes: Sequence[str] = ()

    def draw(self, figure: Figure) -> None:
        figure.set_size_inches(3.4 + 2.9 * len(self.measures), 1.7 + 0.4 * len(self.names))
        grid = figure.subplots(1, len(self.measures), sharey=True, squeeze=False)[0]
        for axes, (measure, bars) in zip(grid, self.measures.items()):
            for row, bar in ((row, bar) for row, bar in enumerate(bars) if bar):
                low, high = bar.range or (bar.value, bar.value)
                error = [[bar.value - low], [high - bar.value]] if low < high else None
                drawn = axes.barh(row, bar.value, 0.6, xerr=error, capsize=3, color="#7fb8d8")
                axes.bar_label(drawn, [f"{bar.value:,.1f}".removesuffix(".0")], padding=3)
            axes.set_xlabel(measure)
            axes.margins(x=0.22)
            axes.grid(axis="x")
        names = [textwrap.fill(_plain(name), 26) for name in self.names]
        grid[0].set_yticks(range(len(names)), names)
        grid[0].set(ylabel="scheme", ylim=(len(names) - 0.5, -0.5))
        notes = textwrap.fill(_plain(" ".join(self.notes)), int(15 * figure.get_figwidth()))
        figure.supxlabel(notes, fontsize="small")


def render(chart: Chart, ending: str = "svg") -> bytes:
    """In the format of a file's ending, such as ``.pdf`` or ``.png``. An unknown one gives SVG."""
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    content, title = io.BytesIO(), _plain(chart.title)
    with rc_context({**_STYLE, "svg.hashsalt": title}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|constrained_layout|Matplotlib currently")
        figure = Figure(layout="constrained")
        chart.draw(figure)
        figure.suptitle(textwrap.fill(title, int(10 * figure.get_figwidth())))
        kind = ending.lower().lstrip(".")
        # PGF is drawn by a LaTeX that may not be there.
        kind = kind if kind in figure.canvas.get_supported_filetypes() and kind != "pgf" else "svg"
        # With no date, the same figures give the same file.
        facts = {"svg": {"Title": title, "Date": None}, "pdf": {"CreationDate": None}}.get(kind)
        figure.savefig(content, format=kind, metadata=facts)
    return content.getvalue()


def _columns(points: Sequence[Point]) -> tuple[list[float], list[float]]:
    return [x for x, _ in points], [y for _, y in points]


def _plain(text: str) -> str:
    return re.sub("[\x00-\x1f\ud800-\udfff\ufffe\uffff]", "\ufffd", text)  # which XML cannot hold
