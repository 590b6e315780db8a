"""The flags that say how to plan."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any

from pxt.cli.flags.declare import flag
from pxt.cli.runner import note
from pxt.model import Options, scheme_of
from pxt.model.options import CHOICES

PLANNER_FLAGS = (
    flag("seed", int, "Planner", "Shuffle the demands before routing them.", metavar="N"),
    flag("scheme", CHOICES["scheme"], "Planner", "Protection scheme. Default: pxt."),
    flag("disjoint", CHOICES["disjoint"], "Planner", "Failures to survive. Default: node."),
    flag("scope", CHOICES["scope"], "Planner", "Protect whole paths (default) or each link."),
    flag("revisit", bool, "Planner", "Let a protection route pass a node more than once."),
    flag("algorithm", CHOICES["algorithm"], "Planner", "paper: section 4 as it is written."),
    flag("no_risks", bool, "Planner", "Ignore shared-risk groups."),
    flag("cost", CHOICES["cost"], "Planner", "Route by each link's cost (default) or length."),
    flag(
        "slack",
        int,
        "Planner",
        "Let a working route be this much longer, where that saves channels. Default: 0.",
        metavar="HOPS",
    ),
    flag(
        "max_restoration",
        float,
        "Limits",
        "Modelled: 5 us per km of working plus protection route, plus the switching time.",
        metavar="MS",
    ),
    flag("switching_time", float, "Limits", "Added in that model. Default: 0.", metavar="MS"),
    flag("max_km", float, "Limits", "Optical reach: the longest route.", metavar="KM"),
    flag("continuity", bool, "Limits", "No wavelength conversion: one channel number a route."),
)


def options_from(base: Options, given: Mapping[str, Any]) -> Options:
    """The flags that were given win over a saved plan's options."""
    changes = {key: given[key] for key in given.keys() & {field.name for field in fields(Options)}}
    if "no_risks" in given:
        changes["risks"] = False
    options = replace(base, **changes)
    if "algorithm" in given and not scheme_of(options).grows_trails:
        note(f"--algorithm has no effect on the {options.scheme} scheme")
    return options
