"""``pxt-lab drill``."""

import functools
from dataclasses import replace
from typing import Annotated, Optional

import typer

from pxt.cli.drill_outputs import Outputs, show
from pxt.cli.flags.drills import (
    ChartFlag,
    CsvFlag,
    EachFlag,
    HtmlFlag,
    JunitFlag,
    RepeatFlag,
    settings_from,
)
from pxt.cli.flags.jobs import CheckpointFlag, ClusterFlag
from pxt.cli.flags.signalling import AtOnceFlag, HandshakeFlag, note_if_unused
from pxt.cli.options import Source, takes_network
from pxt.cli.runner import JsonFlag, print_json
from pxt.model import Plan, PxtError
from pxt_lab.cli import flags
from pxt_lab.cli.inputs import host_pairs, plan_of, program, start_rig


@takes_network(then="scenario")
def drill(
    source: Source,
    scenario: Annotated[
        Optional[str],
        typer.Argument(help='A scenario file, or a name from "pxt-lab scenarios".'),
    ] = None,
    each: EachFlag = None,
    soak: flags.SoakFlag = None,
    repeat: RepeatFlag = 1,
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
    iperf: flags.IperfFlag = None,
    iperf_rate: flags.IperfRateFlag = None,
    app: flags.AppFlag = None,
    controller_command: flags.CommandFlag = None,
    controller: flags.RunningFlag = None,
    patience: flags.PatienceFlag = None,
    settle: flags.SettleFlag = None,
    csv: CsvFlag = None,
    junit: JunitFlag = None,
    html: HtmlFlag = None,
    chart: ChartFlag = None,
    capture: flags.CaptureFlag = None,
    cluster: ClusterFlag = None,
    checkpoint: CheckpointFlag = None,
    json: JsonFlag = False,
) -> None:
    """Run a scenario, a sweep or a soak. With none of them, cut and repair the busiest link."""
    from pxt.cli.drill_run import Groups, finish, run_drill
    from pxt.drills import sweeps
    from pxt.drills.scenario.other import REPERTOIRE, one_other
    from pxt.drills.scenario.steps import load_scenario
    from pxt.drills.scenario.world import World
    from pxt_lab.cli.sharing import run_shared
    from pxt_lab.drill.shares import Sweep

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
    other = one_other(
        app, controller_command, controller, ryu_manager if shared else program(ryu_manager)
    )
    if shared and other:
        raise PxtError(f"--cluster and --checkpoint are for our controller, so not for {other}")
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
        iperf=host_pairs(iperf),
        iperf_rate=iperf_rate,
        patience=patience,
        settle=settle,
    )
    note_if_unused(settings.is_signalled, handshake, cross_connects_at_once)
    outputs = Outputs(csv, junit, html, chart)
    outputs.check([*source.files, scenario, app], capture=capture, checkpoint=checkpoint)
    plan = plan_of(source, settings, other)

    def groups(plan: Plan) -> Groups:
        if loaded:
            world = World.at_start(plan, settings, other and REPERTOIRE)
            return [[step] for step in sweeps.rehearsed(loaded, world, repeat)]
        if soak:
            # Hosts cannot be moved under another controller, so the soak is not told of them.
            network = replace(plan.network, hosts=()) if other else plan.network
            return [[step] for step in sweeps.soak(network, soak, source.seed or 0)] * repeat
        how = {"without_controller": without_controller, "is_planned": not other}
        return sweeps.cycles_of(plan, each, settings, source.seed, silent, **how) * repeat

    title, planned = plan.network.name, groups(plan)
    if shared:
        wanted = [Sweep(title, plan, settings, planned, ryu_manager)]
        (outcome,) = run_shared(wanted, cluster, checkpoint, source.reading)
    else:
        parts = {"ryu_manager": program(ryu_manager), "capture": capture, "other": other}
        outcome = run_drill(
            functools.partial(start_rig, title, plan, settings, **parts),
            # Which link is the busiest depends on the routes that the other controller takes.
            (lambda now: groups(now.plan)) if other else planned,
            cycles=not (loaded or soak),
            title=title,
        )
    try:
        print_json(outcome.result.to_json()) if json else show([outcome.result])
    finally:
        outputs.write([outcome.result])
    finish([outcome])
