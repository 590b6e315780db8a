"""``pxt-lab drill``."""

import functools
from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, Optional

import typer

from pxt.cli.flags.jobs import CheckpointFlag, ClusterFlag
from pxt.cli.flags.signalling import AtOnceFlag, HandshakeFlag, note_if_unused
from pxt.cli.options import Source, takes_network
from pxt.cli.runner import JsonFlag, print_json
from pxt.model import PxtError
from pxt_lab.cli import flags
from pxt_lab.cli.inputs import plan_of, program, settings_from
from pxt_lab.cli.outputs import Outputs, show

if TYPE_CHECKING:
    from pxt_lab.cli.progress import Outcome


def finish(outcomes: "Sequence[Outcome]") -> None:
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
    restore: flags.RestoreFlag = None,
    control_delay: flags.ControlDelayFlag = None,
    cross_connect_delay: flags.CrossConnectDelayFlag = None,
    propagation: flags.PropagationFlag = False,
    controller_at: flags.ControllerAtFlag = None,
    signalling: flags.SignallingFlag = False,
    handshake: HandshakeFlag = None,
    cross_connects_at_once: AtOnceFlag = None,
    bfd: flags.BfdFlag = False,
    bfd_interval: flags.BfdIntervalFlag = None,
    flow_cache: flags.FlowCacheFlag = False,
    probe_interval: flags.ProbeIntervalFlag = None,
    time_every: flags.TimeEveryFlag = None,
    sample: flags.SampleFlag = None,
    controllers: flags.ControllersFlag = None,
    ryu_manager: flags.RyuManagerFlag = None,
    csv: flags.CsvFlag = None,
    junit: flags.JunitFlag = None,
    html: flags.HtmlFlag = None,
    chart: flags.ChartFlag = None,
    capture: flags.CaptureFlag = None,
    cluster: ClusterFlag = None,
    checkpoint: CheckpointFlag = None,
    json: JsonFlag = False,
) -> None:
    """Run a scenario, a sweep or a soak. With none of them, cut and repair the busiest link."""
    from pxt_lab.cli.progress import run_drill
    from pxt_lab.cli.sharing import run_shared
    from pxt_lab.drill import sweeps
    from pxt_lab.drill.rig import Rig
    from pxt_lab.drill.shares import Sweep
    from pxt_lab.scenario.steps import load_scenario

    sweeping = each or silent or without_controller
    if sum(map(bool, (scenario, soak, sweeping))) > 1:
        raise PxtError(
            "give one of: a scenario, --soak, or a sweep (--each, --silent, --without-controller)"
        )
    shared = cluster is not None or checkpoint
    if shared and (scenario or soak or capture):
        flag = "--checkpoint" if cluster is None else "--cluster"
        raise PxtError(
            f"{flag} splits a sweep among testbeds. A scenario, --soak and --capture need just one."
        )
    loaded = load_scenario(scenario) if scenario else None
    settings = settings_from(
        loaded.settings if loaded else None,
        bfd=bfd,
        bfd_interval=bfd_interval,
        failover=failover,
        restore=restore,
        control_delay=control_delay,
        cross_connect_delay=cross_connect_delay,
        flow_cache=flow_cache or None,
        probe_interval=probe_interval,
        time_every=time_every,
        sample=sample,
        propagation=propagation or None,
        controller_at=controller_at,
        controllers=controllers,
        signalling=signalling or None,
        handshake=handshake,
        cross_connects_at_once=cross_connects_at_once,
    )
    note_if_unused(settings.is_signalled, handshake, cross_connects_at_once)
    outputs = Outputs(csv, junit, html, chart)
    outputs.check([*source.files, scenario], capture=capture, checkpoint=checkpoint)
    plan = plan_of(source, settings)
    if loaded:
        groups = [[step] for step in sweeps.rehearsed(loaded, plan, repeat, settings)]
    elif soak:
        groups = [[step] for step in sweeps.soak(plan.network, soak, source.seed or 0)] * repeat
    else:
        how = each, settings, source.seed, silent
        groups = sweeps.cycles_of(plan, *how, without_controller=without_controller) * repeat
    title = plan.network.name
    if shared:
        (outcome,) = run_shared(
            [Sweep(title, plan, settings, groups, ryu_manager)], cluster, checkpoint, source.reading
        )
    else:
        start = functools.partial(
            Rig, plan, settings, ryu_manager=program(ryu_manager), capture=capture
        )
        outcome = run_drill(start, groups, cycles=not (loaded or soak), title=title)
    try:
        print_json(outcome.result.to_json()) if json else show([outcome.result])
    finally:
        outputs.write([outcome.result])
    finish([outcome])
