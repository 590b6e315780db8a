"""``pxt check`` and ``pxt networks``."""

from __future__ import annotations

from typing import Any

import typer

from pxt.cli.flags.planner import PLANNER_FLAGS
from pxt.cli.options import Source, takes_network
from pxt.cli.runner import JsonFlag, note, print_json, printable
from pxt.model import Network
from pxt.model.network import node_pair
from pxt.model.words import counted, some

_TOPICS = {"name": "names", "channels": "channels", "cost": "costs", "delay": "delays"}


def _size(network: Network) -> dict[str, int]:
    return {
        "nodes": len(network.nodes),
        "links": len(network.links),
        "demands": len(network.demands),
    }


def _lengths(network: Network, origin: str) -> str:
    from pxt.model.distance import length_of

    stated = [link.km for link in network.links if link.km is not None]
    missing = sum(length_of(link, network) is None for link in network.links)
    estimated = len(network.links) - len(stated) - missing
    parts = {
        f"from {origin}, {round(sum(stated), 1):,.10g} km in all": len(stated),
        "estimated from positions": estimated,
        "none": missing,
    }
    found = {words: number for words, number in parts.items() if number}
    if len(found) < 2:
        return next(iter(found), "none")
    return "; ".join(f"{counted(number, 'link')}: {words}" for words, number in found.items())


def _parallel(network: Network, sources: dict[str, str]) -> str:
    labels: dict[tuple[str, str], list[str]] = {}
    for link in network.links:
        labels.setdefault(node_pair(*link.ends), []).append(link.label)
    found = [f"{a} to {b} ({some(names)})" for (a, b), names in labels.items() if names[1:]]
    origin = f"; names from {sources['link_name']}" if "link_name" in sources else ""
    return some(found, 10) + origin if found else ""


def _understood(source: Source) -> dict[str, Any]:
    """What was made of the files. Our own file has only our own names for things."""
    network, account, demands = source.network, source.account, source.demand_account
    sources = {"km": '"km"', "risks": '"risks"', **(account.sources if account else {})}
    groups = counted(len({risk for link in network.links for risk in link.risks}), "group")
    at_risk = sum(bool(link.risks) for link in network.links)
    risks = f"from {sources['risks']}, {groups} on {counted(at_risk, 'link')}"
    unused = list(account.unused if account else ())
    if demands:
        unused += [f"the demands' {what.removeprefix('the ')}" for what in demands.unused]
    return {
        "format": account.format if account else None,
        "lengths": _lengths(network, sources["km"]),
        "risks": risks if at_risk else "none",
        **{topic: f"from {sources[key]}" for key, topic in _TOPICS.items() if key in sources},
        **({"parallel": parallel} if (parallel := _parallel(network, sources)) else {}),
        **({"demands": demands.format} if demands else {}),
        "unused": unused,
    }


@takes_network(without=[flag.name for flag in PLANNER_FLAGS])
def check(source: Source, json: JsonFlag = False) -> None:
    """Say what a network file holds, or check a saved plan against conditions a-d."""
    from pxt.views.summary import demand_counts

    violations = source.violations()
    kind = "plan" if source.saved else "network"
    size = _size(source.network)
    if source.saved:
        answered = {demand.bundle or demand.id for demand in source.saved.demands}
        answered |= {blocked.demand.id for blocked in source.saved.blocked}
        size["demands"] = len(answered)
        # No violation: a running controller's plan leaves out what has been released.
        if absent := [demand.id for demand in source.network.demands if demand.id not in answered]:
            note(
                f"{source.name}: the plan neither carries nor blocks "
                f"{counted(len(absent), 'demand')} of its network, such as {absent[0]}"
            )
    if json:
        result = {"format": 1, "kind": kind, "passed": not violations, "violations": violations}
        print_json({**result, **size, "read": _understood(source)})
    elif violations:
        print(*map(printable, violations), sep="\n")
        print(
            printable(f"{source.name}: not a valid plan, {counted(len(violations), 'violation')}")
        )
    else:
        facts = ", ".join(counted(number, noun[:-1]) for noun, number in size.items())
        if plan := source.saved:
            facts += f" ({demand_counts(plan)})"
            facts += "; bandwidth {} working, {} protection".format(*plan.bandwidth)
        print(printable(f"{source.name}: valid {kind}, {facts}"))
        for topic, found in () if source.saved else _understood(source).items():
            print(printable(f"  {topic + ':':10}{some(found, 30) if topic == 'unused' else found}"))
    if violations:
        raise typer.Exit(1)
    if not source.saved and (missing := source.missing_demands()):
        note(missing)


def networks() -> None:
    """List the shipped networks, which every command takes by name."""
    from pxt.formats.shipped import SHIPPED, load_shipped

    row = "{:22}{:>5}{:>7}{:>9}  {}".format
    print(row("name", "nodes", "links", "demands", "").rstrip())
    for name, entry in SHIPPED.items():
        print(row(name, *_size(load_shipped(name)).values(), entry.about))
    print("\nAdd -uniform (the default), -neighbor or -unbalanced to the name of a Table 1 graph.")
