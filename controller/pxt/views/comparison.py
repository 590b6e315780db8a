"""Schemes side by side, and Table 1 beside the published one, as text."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

Row = Mapping[str, Any]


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
    head = ["scheme", "survives", *(key.replace("_", " ") for key in keys)]
    body = [[row["scheme"], row["survives"], *(figure(row[key]) for key in keys)] for row in rows]
    return aligned([head, *body])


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
