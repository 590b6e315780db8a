"""``pxt-lab drill`` and ``pxt-lab compare``."""

import functools
import itertools
from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, Optional

import typer

from pxt.cli.options import Source, takes_network
from pxt.cli.runner import JsonFlag, print_json
from pxt.model import PxtError
from pxt.model.schemes import ONLINE_SCHEMES
from pxt_lab.cli import flags
from pxt_lab.cli.inputs import plan_of, program, settings_from
from pxt_lab.cli.outputs import check_outputs, show, write
from pxt_lab.scenario.choices import Each

if TYPE_CHECKING:
    from pxt_lab.cli.progress import Outcome


def _finish(outcomes: "Sequence[Outcome]") -> None:
    if error := outcomes[-1].stopped_by:
        raise error
    raise typer.Exit(0 if all(outcome.result.passed for outcome in outcomes) else 1)


@takes_network(then="scenario")
def drill(
    source: Source,
    scenario: Annotated[
        Optional[str],
        typer.Argument(help='A scenario file, or a name from "pxt-lab scenarios".'),
    ] = None,
    each: flags.EachFlag = None,
    soak: flags.SoakFlag = None,
    repeat: flags.RepeatFlag = 1,
    silent: flags.SilentFlag = None,
    without_controller: flags.WithoutControllerFlag = False,
    failover: flags.FailoverFlag = None,
    control_delay: flags.ControlDelayFlag = None,
    cross_connect_delay: flags.CrossConnectDelayFlag = None,
    bfd: flags.BfdFlag = False,
    bfd_interval: flags.BfdIntervalFlag = None,
    flow_cache: flags.FlowCacheFlag = False,
    probe_interval: flags.ProbeIntervalFlag = None,
    time_every: flags.TimeEveryFlag = None,
    ryu_manager: flags.RyuManagerFlag = None,
    csv: flags.CsvFlag = None,
    junit: flags.JunitFlag = None,
    html: flags.HtmlFlag = None,
    capture: flags.CaptureFlag = None,
    json: JsonFlag = False,
) -> None:
    """Run a scenario, a sweep or a soak. With none of them, cut and repair the busiest link."""
    from pxt_lab.cli.progress import run_drill
    from pxt_lab.drill import sweeps
    from pxt_lab.drill.rig import Rig
    from pxt_lab.scenario.steps import load_scenario

    sweeping = each or silent or without_controller
    if sum(map(bool, (scenario, soak, sweeping))) > 1:
        raise PxtError(
            "give one of: a scenario, --soak, or a sweep (--each, --silent, --without-controller)"
        )
    loaded = load_scenario(scenario) if scenario else None
    settings = settings_from(
        loaded.settings if loaded else None,
        bfd=bfd,
        bfd_interval=bfd_interval,
        failover=failover,
        control_delay=control_delay,
        cross_connect_delay=cross_connect_delay,
        flow_cache=flow_cache or None,
        probe_interval=probe_interval,
        time_every=time_every,
    )
    check_outputs([source.name, scenario], csv=csv, junit=junit, html=html, capture=capture)
    plan = plan_of(source)
    if loaded:
        groups = [[step] for step in sweeps.rehearsed(loaded, plan, repeat)]
    elif soak:
        groups = [[step] for step in sweeps.soak(plan.network, soak, source.seed or 0)] * repeat
    else:
        faults = sweeps.faults_of(plan, each, silent) * repeat
        groups = [sweeps.cycle(fault, without_controller=without_controller) for fault in faults]
    start = functools.partial(
        Rig, plan, settings, ryu_manager=program(ryu_manager), capture=capture
    )
    outcome = run_drill(start, groups, cycles=not (loaded or soak), title=plan.network.name)
    try:
        print_json(outcome.result.to_json()) if json else show([outcome.result])
    finally:
        write([outcome.result], csv=csv, junit=junit, html=html)
    _finish([outcome])


@takes_network(without=["scheme", "scope", "revisit"])
def compare(
    source: Source,
    each: flags.EachFlag = Each.link,
    repeat: flags.RepeatFlag = 1,
    control_delay: flags.ControlDelayFlag = None,
    cross_connect_delay: flags.CrossConnectDelayFlag = None,
    flow_cache: flags.FlowCacheFlag = False,
    probe_interval: flags.ProbeIntervalFlag = None,
    time_every: flags.TimeEveryFlag = None,
    csv: flags.CsvFlag = None,
    junit: flags.JunitFlag = None,
    html: flags.HtmlFlag = None,
    json: JsonFlag = False,
) -> None:
    """Fail each link under each scheme in turn: undelayed, then with any delays."""
    from pxt_lab.cli.progress import run_drill
    from pxt_lab.drill import results, sweeps
    from pxt_lab.drill.rig import Rig

    plain = settings_from(
        flow_cache=flow_cache or None, probe_interval=probe_interval, time_every=time_every
    )
    delayed = settings_from(
        plain, control_delay=control_delay, cross_connect_delay=cross_connect_delay
    )
    check_outputs([source.name], csv=csv, junit=junit, html=html)
    plans = [plan_of(source.under(scheme)) for scheme in ONLINE_SCHEMES]
    groups = list(map(sweeps.cycle, sweeps.faults_of(plans[0], each))) * repeat
    outcomes: list[Outcome] = []
    try:
        for settings, plan in itertools.product(
            [plain, delayed][: 1 + bool(delayed.modelled)], plans
        ):
            title = ", modelled ".join([plan.options.scheme, *settings.modelled])
            start = functools.partial(Rig, plan, settings)
            outcomes.append(run_drill(start, groups, cycles=True, title=title))
            if outcomes[-1].stopped_by:
                break
    finally:
        if runs := [outcome.result for outcome in outcomes]:
            write(runs, csv=csv, junit=junit, html=html)
            content = {"format": results.FORMAT, "runs": [result.to_json() for result in runs]}
            print_json(content) if json else show(runs)
    _finish(outcomes)
