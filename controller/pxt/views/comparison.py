"""Schemes side by side as text, CSV, LaTeX and charts, and Table 1 beside the published one."""

from __future__ import annotations

import csv
import io
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from math import floor, log10
from typing import Any

from pxt.formats.export import as_text
from pxt.model.distance import MARK_MS
from pxt.model.schemes import title_of
from pxt.views.charts import Bar, Bars, Lines, Series

Row = Mapping[str, Any]

_TITLES = {
    "working": "working",
    "protection": "protection",
    "cost": "cost",
    "branch_points": "branch points",
    "unprotected": "unprotected",
    "blocked": "blocked",
    "restoration_ms": "worst ms (modelled)",
    "over_50_ms": "over 50 ms",
    "over_limit": "over limit",
    "highest_channel": "highest channel",
    "cross_connects": "cross-connects",
    "wait_ms": "wait ms (modelled)",
    "outage_ms": "outage ms (modelled)",
    "two_cut_survival": "two cuts (% restored)",
    "minutes_down": "minutes down (modelled)",
}
_COUNTS_OF_FAULTS = "unprotected", "blocked", "over_50_ms", "over_limit"
_AVAILABILITY = "two_cut_survival", "minutes_down"
_COLUMN_NOTES = {
    "restoration_ms": "Worst ms and over 50 ms are the planner's, and have no cross-connect delay.",
    "cross_connects": "Cross-connects are those that the cut of a link needs, on average.",
    "wait_ms": "The wait is a demand's mean outage over all link cuts, with distance left out.",
    "outage_ms": "The outage is a demand's mean over all link cuts, with light time.",
}
"""For a table that has modelled outages."""
_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "
    "upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
)
_LATEX = {
    **{
        unicodedata.lookup(
            f"GREEK {'SMALL' if name.islower() else 'CAPITAL'} LETTER {name.replace('mbda', 'mda')}"
        ): f"$\\{name}$"
        for name in _GREEK.split()
    },
    **{character: f"\\{character}" for character in "&%$#_{}"},
    **{character: f"{{{character}}}" for character in "[]*`'"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': "''",
    "\N{PLUS-MINUS SIGN}": r"$\pm$",
}


def aligned(rows: Sequence[Sequence[str]]) -> Iterator[str]:
    """Columns of text: the first to the left, the others to the right."""
    widths = [max(map(len, column)) for column in zip(*rows)]
    for first, *rest in rows:
        cells = (cell.rjust(width) for cell, width in zip(rest, widths[1:]))
        yield "  ".join([first.ljust(widths[0]), *cells]).rstrip()


def figure(value: float | None) -> str:
    if value is None:
        return "-"
    return f"{value:,.0f}" if value == int(value) else f"{value:,.1f}"


@dataclass(frozen=True)
class SchemeTable:
    """Cost is worth a column only if some link does not cost 1. ``notes`` go below the table."""

    network: str
    rows: Sequence[Row]
    with_cost: bool
    notes: Sequence[str]
    assumed: str = ""

    @property
    def _keys(self) -> list[str]:
        present = (key for key in _TITLES if any(key in row for row in self.rows))
        return [key for key in present if self.with_cost or key != "cost"]

    def _cells(self, keys: Sequence[str]) -> list[list[str]]:
        fractional = {key for key in keys for row in self.rows if row.get(key, 0) % 1}

        def cell(row: Row, key: str) -> str:
            low, high = row.get("ci95", {}).get(key, (0, 0))
            # A small network is down for a fraction of a minute.
            digits = max(1, 2 - floor(log10(row.get(key) or 100))) if key == "minutes_down" else 1
            if high - low > 1e-9:
                half = (high - low) / 2
                return f"{row[key]:,.{digits}f} \N{PLUS-MINUS SIGN} {half:,.{digits}f}"
            if key in row and key in fractional:
                return f"{row[key]:,.{digits}f}"
            return figure(row.get(key))

        head = ["scheme", "survives", *map(_TITLES.__getitem__, keys)]
        body = ([r["scheme"], r["survives"], *(cell(r, key) for key in keys)] for r in self.rows)
        return [head, *body]

    def _notes(self, keys: Sequence[str]) -> list[str]:
        shown = _COLUMN_NOTES.items() if "wait_ms" in self._keys else ()
        notes = dict(shown)
        notes["two_cut_survival"] = (
            "Two cuts: demands hit that are restored, on their planned channels."
        )
        notes["minutes_down"] = f"Minutes down: a demand's mean in a year. Assumed: {self.assumed}."
        if any(row["unprotected"] for row in self.rows):
            notes["minutes_down"] += " Unprotected demands count, and outweigh the others."
        return [*(note for key, note in notes.items() if key in keys), *self.notes]

    def lines(self) -> list[str]:
        return [*aligned(self._cells(self._keys)), "", *self._notes(self._keys)]

    def csv(self) -> str:
        """Unrounded. A column that has intervals is followed by their two ends."""
        sides = ("ci95_low", "ci95_high") if any("ci95" in row for row in self.rows) else ()
        times = "_ms", "minutes_down"
        names = {key: f"modelled_{key}" if key.endswith(times) else key for key in self._keys}
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        figures = (f"{n}_{side}" if side else n for n in names.values() for side in ("", *sides))
        writer.writerow(["scheme", "survives", "orders", *figures, "about"])
        for row in self.rows:
            cells = [as_text(row["scheme"]), row["survives"], row.get("orders", 1)]
            for key in names:
                cells += [row.get(key), *row.get("ci95", {}).get(key, [None] * len(sides))]
            writer.writerow([*cells, row.get("about")])
        return text.getvalue()

    def latex(self) -> str:
        """A ``tabular`` that needs no package. To fit a page, it omits and stacks columns."""
        omitted = {key for key in _COUNTS_OF_FAULTS if not any(row.get(key) for row in self.rows)}
        if "outage_ms" in self._keys:
            omitted |= {"restoration_ms", "over_50_ms", "wait_ms"}
        keys = [key for key in self._keys if key not in omitted]
        below = [key for key in keys if key in _AVAILABILITY]
        blocks = [self._cells([key for key in keys if key not in below])]
        blocks += [[[line[0], *line[2:]] for line in self._cells(below)]] if below else []
        width = len(blocks[0][0])
        notes = _escaped(" ".join(self._notes(keys)))
        return "\n".join(
            [
                r"{\footnotesize\setlength{\tabcolsep}{3pt}%",
                rf"\begin{{tabular}}{{ll{'r' * (width - 2)}}}",
                *(line for block in blocks for line in _latex_rows(block, width)),
                r"\hline",
                rf"\multicolumn{{{width}}}{{p{{0.9\linewidth}}}}{{{notes}}}",
                "\\end{tabular}}\n",
            ]
        )

    def chart(self) -> Bars:
        measures = {"protection": "protection channels"}
        if self.with_cost:
            measures["cost"] = "cost of the protection channels"
        if len({row["working"] for row in self.rows}) > 1:
            measures["working"] = "working channels"
        if time := next((key for key in ("outage_ms", "wait_ms") if key in self._keys), None):
            measures[time] = f"mean {time.removesuffix('_ms')}, ms (modelled)"
        bars = {
            title: [
                Bar(row[key], row.get("ci95", {}).get(key)) if key in row else None
                for row in self.rows
            ]
            for key, title in measures.items()
        }
        names = list(map(_with_caveats, self.rows))
        return Bars(f"Protection schemes on {self.network}", names, bars, self._notes([*measures]))


def _latex_rows(block: Sequence[Sequence[str]], width: int) -> Iterator[str]:
    """A heading and its rows. A narrower block keeps to the right, where the figures are."""
    head, *body = (
        [_escaped(one[0]), *[""] * (width - len(one)), *map(_escaped, one[1:])] for one in block
    )
    for old, new in (" (", r"\\("), ("h p", r"h\\p"), ("s-c", r"s-\\c"), ("s d", r"s\\d"):
        head = [title.replace(old, new) for title in head]
    yield r"\hline"
    yield " & ".join(rf"\shortstack{{\strut {title}}}" for title in head) + r" \\"
    yield r"\hline"
    yield from (" & ".join(line) + r" \\" for line in body)


def _with_caveats(row: Row) -> str:
    """A scheme's name, and whatever makes its bar short for doing less."""
    caveats = [f"{figure(row[key])} {key}" for key in ("unprotected", "blocked") if row[key]]
    caveats += ["survives link cuts only"] * (row["survives"] == "link")
    return title_of(row["scheme"]) + f" ({', '.join(caveats)})" * bool(caveats)


def _escaped(text: str) -> str:
    return "".join(_LATEX.get(character, character) for character in text).replace("--", "-{}-")


def limit_chart(name: str, rows: Sequence[Row]) -> Lines:
    """Each scheme's channels against the time limit."""
    curves: dict[str, list[tuple[float, float]]] = {}
    late = {row["scheme"] for row in rows if row.get("over_limit")}
    for row in rows:
        label = title_of(row["scheme"]) + ", over some limits" * (row["scheme"] in late)
        curves.setdefault(label, []).append((row["limit_ms"], row["working"] + row["protection"]))
    return Lines(
        f"{name}: channels against the limit on restoration time",
        {"": [Series(*curve) for curve in curves.items()]},
        across="limit on modelled restoration time (ms)",
        up="working and protection channels",
        mark=MARK_MS if rows[-1]["limit_ms"] > MARK_MS / 2 else None,
        mark_across=True,
    )


def table1_lines(rows: Sequence[Row], total: Row | None) -> Iterator[str]:
    """Our figures, with the published ones in brackets."""
    titles = {"working": "working", "dedicated": "1+1", "shared_path": "path"}
    own = ["optimized", "bound"] if "optimized" in rows[0] else ["bound"]
    mesh = {"shared_mesh": "mesh", "shared_mesh_optimized": "mesh, optimized"}
    mesh = {key: title for key, title in mesh.items() if key in rows[0]}
    head = (text for title in titles.values() for text in (title, ""))
    table = [["instance", *head, "pxt, section 4", "", "pxt, default", *own, *mesh.values()]]
    for row in [*rows, total] if total else rows:
        pairs = (text for k in titles for text in (f"{row[k]:,.0f}", f"({row['paper'][k]:,})"))
        trails = f"{row['paper_algorithm']:,.0f}", f"({row['paper']['pxt']:,})"
        table.append(
            [
                row["instance"],
                *pairs,
                *trails,
                f"{row['pxt']:,.0f}",
                *(figure(row[key]) for key in own),
                *("-" if row[key] is None else f"{row[key]:,.0f}" for key in mesh),
            ]
        )
    return aligned(table)
