"""A running controller's answers as tables."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from typing import Any

from rich.console import Console
from rich.table import Table
from rich.text import Text

from pxt.model.words import some
from pxt.views.events import describe, role_in_words

Entry = Mapping[str, Any]


def print_table(columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Cells are plain text, never markup. Output to a file or a pipe is not wrapped."""
    table = Table(box=None, pad_edge=False)
    for column in columns:
        table.add_column(column, overflow="fold")
    for row in rows:
        table.add_row(*(Text("" if cell is None else str(cell)) for cell in row))
    console = Console()
    if not console.is_terminal:
        console.width = 10_000
    console.print(table)


def _with_blocked(answer: Entry) -> list[Entry]:
    """The demands in service, then rows of the same shape for the blocked ones."""
    blank = {"vlan": None, "priority": 0, "state": "blocked", "protected": False, "command": None}
    blocked = ({**blank, **entry, "reason": entry["cause"]} for entry in answer.get("blocked", ()))
    return [*answer["demands"], *blocked]


def print_all_demands(answer: Entry) -> None:
    print_demands(_with_blocked(answer))


def print_demands(demands: Sequence[Entry]) -> None:
    if not demands:
        print("No demands.")
        return
    timed = ("modelled ms",) * any("restoration_ms" in demand for demand in demands)
    print_table(
        ("id", "ends", "vlan", "priority", "state", "protected", *timed, "command", "reason"),
        (
            (
                *(d["id"], " - ".join(d["ends"]), "hosts" if d.get("hosts") else d["vlan"]),
                *(d["priority"], d["state"]),
                "yes" if d["protected"] else "no",
                *(d.get("restoration_ms") and f"{d['restoration_ms']:.1f}" for _ in timed),
                *(d["command"], d["reason"] or d.get("note")),
            )
            for d in demands
        ),
    )


def print_trails(trails: Sequence[Entry]) -> None:
    if not trails:
        print("No trails.")
        return
    print_table(
        ("channels", "shape", "nodes"),
        (
            (len(t["channels"]), "closed" if t["closed"] else "open", " - ".join(t["nodes"]))
            for t in trails
        ),
    )


def print_hosts(hosts: Sequence[Entry]) -> None:
    if not hosts:
        print("No hosts.")
        return
    columns = "address", "node", "port"
    print_table(columns, ([host[column] for column in columns] for host in hosts))


def _tally(things: Sequence[Entry]) -> str:
    counts = Counter(thing["state"] for thing in things)
    return ", ".join(f"{count} {state}" for state, count in counts.most_common()) or "none"


def _names(names: Sequence[str], what: str) -> str:
    return f" ({what}: {some(names, 8)})" if names else ""


def print_status(status: Entry, most: int = 20) -> None:
    absent = [switch["node"] for switch in status["switches"] if switch["state"] != "synced"]
    down = ["-".join(link["ends"]) for link in status["links"] if link["state"] == "down"]
    if "role" in status:
        print(f"Role      {role_in_words(status)}")
    print(f"Switches  {_tally(status['switches'])}{_names(absent, 'not synced')}")
    print(f"Links     {_tally(status['links'])}{_names(down, 'down')}")
    demands = _with_blocked(status)
    print(f"Demands   {_tally(demands)}")
    if hosts := status.get("hosts"):
        alone = (
            "" if status["demands"] else " (unprotected: no demand joins their switch to another)"
        )
        print(f"Hosts     {len(hosts)}{alone}")
    for problem in status["problems"]:
        print(f"Problem   {problem}")
    unusual = [d for d in demands if d["state"] != "working" or not d["protected"]]
    if unusual:
        print()
        # One cut leaves many demands unprotected, and they must not crowd out those that it hit.
        unusual.sort(key=lambda demand: (demand["state"] != "down", demand["state"] == "working"))
        print_demands(unusual[:most])
    if len(unusual) > most:
        print(f'and {len(unusual) - most} more; "pxt demands" lists all.')


def event_line(event: Entry) -> str:
    return f"{datetime.fromtimestamp(event['time']):%H:%M:%S.%f}"[:-3] + f"  {describe(event)}"
