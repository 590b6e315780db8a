"""A running controller's answers as tables."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from typing import Any

from rich.console import Console
from rich.table import Table
from rich.text import Text

from pxt.model.words import counted, some
from pxt.views.events import describe, role_in_words
from pxt.views.routes import steps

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


def _state(thing: Entry) -> str:
    is_temporary = thing.get("temporary") and thing["state"] == "protection"
    return "temporary" if is_temporary else str(thing["state"])


def _reason(demand: Entry) -> str:
    """The API gives no reason for a demand that is up and protected."""
    is_waiting = demand["state"] == "protection" and demand["protected"] and not demand["command"]
    waiting = "returns after the wait to restore, unless --non-revertive" if is_waiting else None
    return demand["reason"] or "; ".join(filter(None, (waiting, demand.get("note"))))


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
    uses = ("uses it for", "on it now") * ("uses" in demands[0])
    print_table(
        (
            "id",
            "ends",
            *uses,
            "vlan",
            "priority",
            "state",
            "protected",
            *timed,
            "command",
            "reason",
        ),
        (
            (
                *(d["id"], " - ".join(d["ends"])),
                *((", ".join(d["uses"]), "yes" if d["on_it"] else "no") if uses else ()),
                "hosts" if d.get("hosts") else d["vlan"],
                *(d["priority"], _state(d)),
                "yes" if d["protected"] else "no",
                *(d.get("restoration_ms") and f"{d['restoration_ms']:.1f}" for _ in timed),
                *(d["command"], _reason(d)),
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
            (
                len(t["channels"]),
                "closed" if t["closed"] else "open",
                "".join(steps(t["nodes"], t.get("via", ()))),
            )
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
    counts = Counter(map(_state, things))
    return ", ".join(f"{count} {state}" for state, count in counts.most_common()) or "none"


def _names(groups: Mapping[str, Sequence[str]]) -> str:
    return "".join(f" ({what}: {some(names, 8)})" for what, names in groups.items() if names)


def print_drain(answer: Entry, *, dry_run: bool) -> None:
    """What a drain or an undrain does to the demands."""
    routes = {"working": "working", "protection": "protection", "temporary": "temporary routes"}
    lines = {
        f"{'Would move' if dry_run else 'Moved'} to {words}": [
            name for name, place in answer["moved"].items() if place == key
        ]
        for key, words in routes.items()
    }
    lines["Unprotected meanwhile"] = answer["unprotected"]
    lines["Down once the cables are pulled"] = answer["down"]
    for caption, names in lines.items():
        if names:
            print(f"{caption} ({len(names):,}): {some(names, 100)}")
    if not any(lines.values()):
        print("No demand is affected.")


def print_what_if(answer: Entry) -> None:
    """Those that would go down come first, and the verdict last."""
    changed = sorted(answer["demands"] + answer["rerouted"], key=lambda d: d["state"] != "down")

    def remark(one: Entry) -> str:
        route = one["temporary"] or {"nodes": ()}
        race = "or otherwise, depending on which link is reported first" * one["uncertain"]
        way = "".join(steps(route["nodes"], route.get("via", ()))) if route["nodes"] else ""
        return "; ".join(filter(None, (one["reason"], way, race)))

    if changed:
        rows = ((d["id"], " - ".join(d["ends"]), d["was"], _state(d), remark(d)) for d in changed)
        print_table(("id", "ends", "now", "then", "reason or route"), rows)
        print()
    if names := answer["unprotected"]:
        print(f"Up, but left unprotected ({len(names):,}): {', '.join(names)}")
    if answer["note"]:
        print(answer["note"])
    states = Counter(demand["state"] for demand in changed)
    if unknown := states["unconfirmed"]:
        print(f"{counted(unknown, 'demand')} may go down, as a switch does not answer.")
    moving = states["working"] + states["protection"]
    print(f"{counted(states['down'], 'demand')} would go down and {moving:,} would move.")


def print_status(status: Entry, most: int = 20) -> None:
    nodes = {
        "not synced": [s["node"] for s in status["switches"] if s["state"] != "synced"],
        "drained": [s["node"] for s in status["switches"] if s.get("drained")],
    }
    links = {
        word: [
            link.get("name") or "-".join(link["ends"])
            for link in status["links"]
            if link["state"] == word or link.get(word)
        ]
        for word in ("down", "drained", "degraded", "congested")
    }
    if "role" in status:
        print(f"Role      {role_in_words(status)}")
    print(f"Switches  {_tally(status['switches'])}{_names(nodes)}")
    if status.get("openflow") and all(s["state"] == "disconnected" for s in status["switches"]):
        where = " and ".join(status["openflow"])
        hint = "" if ":6633" in where else " (older scripts use port 6633)"
        print(f"OpenFlow  waiting for switches on {where}{hint}")
    print(f"Links     {_tally(status['links'])}{_names(links)}")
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
