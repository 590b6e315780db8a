"""Schemes side by side, and Table 1 beside the published one, as text."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from pxt.model.distance import MARK_MS
from pxt.views.charts import Series, line_chart

Row = Mapping[str, Any]

_TITLES = {
    "restoration_ms": "worst ms (modelled)",
    "over_50_ms": "over 50 ms",
    "over_limit": "over limit",
    "highest_channel": "highest channel",
}
"""The columns that only some comparisons have."""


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


def scheme_table(rows: Sequence[Row], *, with_cost: bool) -> Iterator[str]:
    """One line for each scheme. Cost is worth a column only if some link does not cost 1."""
    keys = ["working", "protection", "cost", "branch_points", "unprotected", "blocked"]
    if not with_cost:
        keys.remove("cost")
    keys += (key for key in _TITLES if any(key in row for row in rows))
    head = ["scheme", "survives", *(_TITLES.get(key, key.replace("_", " ")) for key in keys)]
    body = [[row["scheme"], row["survives"], *(figure(row.get(k)) for k in keys)] for row in rows]
    return aligned([head, *body])


def limit_chart(name: str, rows: Sequence[Row]) -> str:
    """Each scheme's channels against the time limit, as SVG."""
    points: dict[str, list[tuple[float, float]]] = {}
    for row in rows:
        channels = row["working"] + row["protection"]
        points.setdefault(row["scheme"], []).append((row["limit_ms"], channels))
    return line_chart(
        [Series(*one) for one in points.items()],
        title=f"{name}: channels against the limit on restoration time",
        across="limit on modelled restoration time (ms)",
        up="working and protection channels",
        mark=MARK_MS if rows[-1]["limit_ms"] > MARK_MS / 2 else None,
        mark_across=True,
    )


def table1_lines(rows: Sequence[Row], total: Row | None) -> Iterator[str]:
    """Our figures, with the published ones in brackets."""
    titles = {"working": "working", "dedicated": "1+1", "shared_path": "path"}
    own = ["optimized", "bound"] if "optimized" in rows[0] else ["bound"]
    head = (text for title in titles.values() for text in (title, ""))
    table = [["instance", *head, "pxt, section 4", "", "pxt, default", *own]]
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
            ]
        )
    return aligned(table)
