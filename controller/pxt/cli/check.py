"""``pxt check`` and ``pxt networks``."""

from __future__ import annotations

import typer

from pxt.cli.flags.planner import PLANNER_FLAGS
from pxt.cli.options import NO_DEMANDS, Source, takes_network
from pxt.cli.runner import JsonFlag, note, print_json, printable
from pxt.model import Network


def _size(network: Network) -> dict[str, int]:
    return {
        "nodes": len(network.nodes),
        "links": len(network.links),
        "demands": len(network.demands),
    }


@takes_network(without=[flag.name for flag in PLANNER_FLAGS])
def check(source: Source, json: JsonFlag = False) -> None:
    """Validate a network file, or a saved plan against the paper's conditions a-d."""
    from pxt.model.words import counted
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
        print_json({**result, **size})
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
    if violations:
        raise typer.Exit(1)
    if not source.saved and not source.network.demands:
        note(f"{source.name} {NO_DEMANDS}")


def networks() -> None:
    """List the shipped networks, which every command takes by name."""
    from pxt.formats.shipped import SHIPPED, load_shipped

    row = "{:22}{:>5}{:>7}{:>9}  {}".format
    print(row("name", "nodes", "links", "demands", "").rstrip())
    for name, entry in SHIPPED.items():
        print(row(name, *_size(load_shipped(name)).values(), entry.about))
    print("\nAdd -uniform (the default), -neighbor or -unbalanced to the name of a Table 1 graph.")
