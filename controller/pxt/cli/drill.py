"""``pxt drill``."""

import sys
from typing import TYPE_CHECKING, Annotated, Any, Optional

import typer

from pxt.cli.drill_outputs import Outputs, show
from pxt.cli.flags.drills import (
    ChartFlag,
    CsvFlag,
    EachFlag,
    HtmlFlag,
    JunitFlag,
    RepeatFlag,
    option,
    settings_from,
)
from pxt.cli.operate import Api, TokenFile, connect
from pxt.cli.runner import JsonFlag, exit_on_signals, note, print_json
from pxt.cli.serve import DEFAULT_API
from pxt.model import PxtError
from pxt.model.words import counted

if TYPE_CHECKING:
    from pxt.cli.drill_run import Groups
    from pxt.drills.live.site import Site
    from pxt.drills.scenario.settings import Settings
    from pxt.drills.scenario.steps import Scenario

_MOST_SHOWN = 30
_OWN_SETTINGS = {"probe_interval", "sample", "patience"}
"""Those of a scenario that apply. The rest are the running controller's, or the testbed's."""


def drill(
    scenario: Annotated[
        Optional[str], typer.Argument(help="A scenario file of cuts, repairs and waits.")
    ] = None,
    each: EachFlag = None,
    repeat: RepeatFlag = 1,
    yes: Annotated[bool, option("Faults", None, "Do not ask first.", "--yes")] = False,
    limit: Annotated[
        float,
        option(
            "Faults", "SECONDS", "A cut ends by itself after this. Default: 30.", min=1, max=3600
        ),
    ] = 30,
    cut_command: Annotated[
        Optional[str],
        option("Faults", "CMD", "Cut by this. It gets PXT_NODE_A, PXT_PORT_A, the same for B."),
    ] = None,
    repair_command: Annotated[Optional[str], option("Faults", "CMD", "And repair by this.")] = None,
    sample: Annotated[
        Optional[int], option("Timing", "N", "Time N demands a fault. Default: 2.")
    ] = None,
    probe_interval: Annotated[
        Optional[float], option("Timing", "MS", "Time between probes. Default: 1 for each demand.")
    ] = None,
    patience: Annotated[
        Optional[float],
        option("Timing", "SECONDS", "The wait for a link or a command. Default: 20."),
    ] = None,
    api: Api = DEFAULT_API,
    token_file: TokenFile = None,
    csv: CsvFlag = None,
    junit: JunitFlag = None,
    html: HtmlFlag = None,
    chart: ChartFlag = None,
    json: JsonFlag = False,
) -> None:
    """Cut and repair the links of a running controller's switches, and time the demands."""
    from pxt.cli.drill_run import finish, run_drill
    from pxt.drills import sweeps
    from pxt.drills.live.cutters import ByCommands, ByOpenFlow, Commands, Cutter
    from pxt.drills.live.drill import REPERTOIRE, LiveDrill, require_within
    from pxt.drills.live.site import Site
    from pxt.drills.scenario.steps import load_scenario
    from pxt.drills.scenario.world import World

    if scenario and each:
        raise PxtError("give a scenario or --each, but not both")
    commands = Commands((cut_command or "").strip(), (repair_command or "").strip())
    if (cut_command, repair_command) != (None, None) and not all(commands):
        raise PxtError("--cut-command and --repair-command go together, and neither may be empty")
    loaded = load_scenario(scenario) if scenario else None
    outputs = Outputs(csv, junit, html, chart)
    outputs.check([scenario, token_file])
    site = Site(connect(api, token_file))
    given = {"sample": sample, "probe_interval": probe_interval, "patience": patience}
    settings, plan = _settings(site, loaded, given), site.plan
    if not plan.demands:
        raise PxtError(f"the controller at {site.api.address} carries no demand")
    if loaded:
        world = World.at_start(plan, settings, REPERTOIRE)
        groups = [[step] for step in sweeps.rehearsed(loaded, world, repeat)]
        require_within(limit, loaded, world)
    else:
        groups = sweeps.cycles_of(plan, each, settings, None, is_planned=False) * repeat
    cutter: Cutter = ByOpenFlow(site.api, limit)
    how = "taking one of its ports down over OpenFlow"
    if all(commands):
        cutter, how = ByCommands(commands, limit, settings.patience), f"running: {commands.cut}"
    note(f"A drill on the switches of the controller at {site.api.address}, which may be in use.")
    note(f"A link is cut for at most {limit:g} s, and not past the end, by {how}")
    if not yes:
        _ask(groups)
    exit_on_signals()
    outcome = run_drill(
        lambda: LiveDrill(site, cutter, settings),
        groups,
        cycles=not loaded,
        title=plan.network.name,
    )
    try:
        print_json(outcome.result.to_json()) if json else show([outcome.result])
    finally:
        outputs.write([outcome.result])
    finish([outcome])


def _settings(site: "Site", scenario: "Optional[Scenario]", given: dict[str, Any]) -> "Settings":
    from pxt.drills.scenario.settings import Settings

    running = {k: v for k, v in site.controller["settings"].items() if k in Settings.model_fields}
    base = Settings().model_copy(update=running)  # a controller allows more than the testbed
    if scenario:
        named = scenario.settings.model_dump(exclude_unset=True)
        base = base.model_copy(update={k: named[k] for k in _OWN_SETTINGS & named.keys()})
        if unused := [k for k, value in named.items() if value != getattr(base, k)]:
            note(f"These settings of the scenario do not apply to a lab: {', '.join(unused)}")
    return settings_from(base, **given)


def _ask(groups: "Groups") -> None:
    lines = [", then ".join(map(str, group)) for group in groups]
    for line in lines[:_MOST_SHOWN]:
        note(f"  {line}")
    if more := len(lines[_MOST_SHOWN:]):
        note(f"  and {more:,} more")
    faults = sum(step.fault for group in groups for step in group)
    note("A cut interrupts the demands on its link. It is skipped if one would stay down.")
    print(f"Make {counted(faults, 'fault')}? [y/N] ", end="", file=sys.stderr, flush=True)
    answer = sys.stdin.readline() if sys.stdin else ""
    if not answer.endswith("\n") or not sys.stdin.isatty():
        note("")
    if answer.strip().lower() not in ("y", "yes"):
        raise PxtError("Nothing was done. Answer yes, or use --yes.")
