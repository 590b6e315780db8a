"""From flags to what a testbed is started with."""

import shutil
from pathlib import Path
from typing import TYPE_CHECKING, Any, Optional

from pxt.cli.options import Source
from pxt.cli.runner import note
from pxt.model import Plan, PxtError

if TYPE_CHECKING:
    from pxt.drills.scenario.other import Other
    from pxt.drills.scenario.settings import Settings
    from pxt_lab.drill.rig import Rig


def plan_of(source: Source, settings: "Settings", other: "Optional[Other]" = None) -> Plan:
    """The plan, once it is clear that it has demands, and the lengths that the settings need."""
    from pxt.drills.scenario.delays import control_delays, link_delays
    from pxt.drills.scenario.layout import laid_out
    from pxt.drills.scenario.other import plan_for

    link_delays(source.network, settings.propagation)
    control_delays(source.network, settings)
    if other:
        other.check(settings)
        return plan_for(other, source.network)
    plan = laid_out(source.plan())
    if not (plan.demands or plan.network.hosts):
        raise PxtError(source.missing_demands() or f"{source.name} has only blocked demands.")
    return plan


def program(path: Optional[str]) -> Optional[str]:
    if path and not (found := shutil.which(path)):
        raise PxtError(f"--ryu-manager: {path} is not a program")
    return str(Path(found).absolute()) if path and found else None


def host_pairs(given: Optional[list[str]]) -> Optional[list[list[str]]]:
    pairs = [[name.strip() for name in text.split(",")] for text in given or ()]
    if wrong := [",".join(pair) for pair in pairs if len(pair) != 2 or not all(pair)]:
        raise PxtError(f'--iperf takes two hosts, such as h1,h2, and not "{wrong[0]}"')
    return pairs or None


def start_rig(title: str, plan: Plan, settings: "Settings", **how: Any) -> "Rig":
    from pxt_lab.drill.rig import Rig

    note(f"{title}: starting the switches")
    return Rig(plan, settings, **how)
