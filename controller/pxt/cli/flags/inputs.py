"""The flags that say what to read. Most are arguments of ``load``."""

from pxt.cli.flags.declare import flag

INPUT_FLAGS = (
    flag(
        "use",
        list[str],
        "Files",
        "The column or attribute for a field, as in km=weight, sheet=Spans or demands.count=Qty.",
        metavar="FIELD=NAME",
    ),
    flag(
        "parallel",
        ("merged", "separate"),
        "Files",
        "Several links between two nodes in another program's file. Default: merged.",
    ),
    flag("topo", str, "Mininet", "In place of NETWORK, such as torus,3,3.", metavar="NAME,ARGS"),
    flag("custom", str, "Mininet", "Run this file for its topologies.", metavar="FILE.py"),
    flag("demands", str, "Demands", "Take the demands from this file.", metavar="FILE"),
    flag("traffic", ("uniform", "neighbor", "unbalanced"), "Demands", "Generate the demands."),
    flag(
        "per_pair",
        int,
        "Demands",
        "Generated demands per pair. Default: 5 uniform, 10 neighbor, 2 unbalanced.",
        metavar="N",
    ),
    flag("large", list[str], "Demands", "Large nodes of unbalanced traffic.", metavar="A,B,C"),
    flag(
        "channel_rate",
        float,
        "Demands",
        "Volume that one channel carries, where demands are volumes.",
        metavar="RATE",
    ),
    flag("host_demands", bool, "Demands", "Also join the nodes with host ports, as serve does."),
    flag("routes", str, "Files", "Plan with the routes in this file.", metavar="FILE"),
)
