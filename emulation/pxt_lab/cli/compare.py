"""``pxt-lab compare``."""

import functools
import itertools
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Optional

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
from pxt.cli.flags.jobs import CheckpointFlag, ClusterFlag
from pxt.cli.flags.signalling import AtOnceFlag, Handshake, HandshakesFlag, note_if_unused
from pxt.cli.options import PlansArgument, RoutesFlag, Source, takes_network
from pxt.cli.runner import JsonFlag, note, print_json
from pxt.drills.scenario.choices import Each
from pxt.model import Plan, PxtError
from pxt.model.schemes import ONLINE_SCHEMES, PXT, RING, SHARED_MESH, title_of
from pxt_lab.cli import flags
from pxt_lab.cli.inputs import host_pairs, plan_of, program, start_rig

if TYPE_CHECKING:
    from pxt.drills.scenario.settings import Settings

SAMPLE = 2
"""The demands that a sweep over delays times in each fault, unless it is told otherwise."""

OnlyFlag = Annotated[
    Optional[list[str]], option("Faults", "SCHEME", "Of our schemes, only this. May be repeated.")
]


@takes_network(without=["scheme", "scope", "revisit", "routes"], then="plans")
def compare(
    source: Source,
    plans: PlansArgument = None,
    routes: RoutesFlag = None,
    each: EachFlag = Each.link,
    repeat: RepeatFlag = 1,
    control_delay: flags.ControlDelayFlag = None,
    cross_connect_delay: flags.CrossConnectDelaysFlag = None,
    handshake: HandshakesFlag = None,
    cross_connects_at_once: AtOnceFlag = None,
    propagation: flags.PropagationFlag = False,
    controller_at: flags.ControllerAtFlag = None,
    flow_cache: flags.FlowCacheFlag = False,
    probe_interval: flags.ProbeIntervalFlag = None,
    time_every: flags.TimeEveryFlag = None,
    sample: flags.SampleFlag = None,
    only: OnlyFlag = None,
    iperf: flags.IperfFlag = None,
    iperf_rate: flags.IperfRateFlag = None,
    app: flags.AppsFlag = None,
    controller_command: flags.CommandsFlag = None,
    controller: flags.RunningsFlag = None,
    ryu_manager: flags.RyuManagerFlag = None,
    patience: flags.PatienceFlag = None,
    settle: flags.SettleFlag = None,
    csv: CsvFlag = None,
    junit: JunitFlag = None,
    html: HtmlFlag = None,
    svg: flags.SvgFlag = None,
    chart: ChartFlag = None,
    cluster: ClusterFlag = None,
    checkpoint: CheckpointFlag = None,
    json: JsonFlag = False,
) -> None:
    """Fail each link under each scheme in turn, and under each PLAN.

    With a list of cross-connect delays, do so at each, and beside a ring. Otherwise do so once
    without control and cross-connect delays, and once with any that are given. Other controllers
    are drilled last, after PXT with failover in the switches, and all then carry the same hosts.
    """
    from pxt.cli.drill_run import Outcome, finish, run_drill
    from pxt.cli.own_plans import labelled, own_plans
    from pxt.drills import sweeps
    from pxt.drills.scenario.layout import laid_out
    from pxt.drills.scenario.other import for_hosts, others
    from pxt_lab.cli.sharing import run_shared
    from pxt_lab.drill.shares import Sweep

    delays, plans = _delays(cross_connect_delay), [*(plans or ()), *(routes or ())]
    is_sweep, handshakes = len(delays) > 1, list(dict.fromkeys(handshake or [Handshake.in_turn]))
    rivals = others(app or (), controller_command or (), controller or (), program(ryu_manager))
    if rivals and (cluster is not None or checkpoint):
        raise PxtError(f"--cluster and --checkpoint are for our controller, so not for {rivals[0]}")
    if ryu_manager and not app:
        raise PxtError("--ryu-manager loads the applications of --app, and none is given")
    if unknown := [name for name in only or () if name not in ONLINE_SCHEMES]:
        raise PxtError(f'--only takes {", ".join(ONLINE_SCHEMES)}, and not "{unknown[0]}"')
    if rivals:
        source = replace(source, network=for_hosts(source.network), saved=None)
    plain = settings_from(
        iperf=host_pairs(iperf),
        iperf_rate=iperf_rate,
        patience=patience,
        settle=settle,
        propagation=propagation,
        controller_at=controller_at,
        flow_cache=flow_cache,
        probe_interval=probe_interval,
        time_every=time_every,
        handshake=handshakes[0],
        cross_connects_at_once=cross_connects_at_once,
        sample=SAMPLE if is_sweep and sample is None and not time_every else sample,
    )
    base = settings_from(plain, control_delay=control_delay, signalling=is_sweep and propagation)
    note_if_unused(any(delays), handshake, cross_connects_at_once)
    series = [
        settings_from(base, cross_connect_delay=delay, handshake=one)
        for one in handshakes[: None if any(delays) else 1]
        for delay in delays
    ]
    if not is_sweep and series != [plain]:
        series.insert(0, plain)
    outputs = Outputs(csv, junit, html, chart, svg or (html if is_sweep and not chart else None))
    outputs.check([*source.files, *plans, *(app or ())], checkpoint=checkpoint)
    ours = [
        plan_of(source.under(scheme), plain)
        for scheme in ONLINE_SCHEMES
        if scheme in (only or [scheme])
    ]
    if ring := _ring(source, ours[0], each, plain) if is_sweep and not only else None:
        ours.append(ring)
    own = [labelled(source.plan(), source.name)] if source.saved and source.saved.label else []
    own += own_plans(plans, source.network, source.options, [source.seed])
    if each is Each.pair:
        raise PxtError('--each pair is for "pxt-lab drill". "pxt compare" has two cuts by scheme.')
    faults = sweeps.faults_of(ours[0], each)
    ring_faults = sweeps.faults_of(ring, each) if ring else []
    wanted = [
        Sweep(
            ", modelled ".join([plan.name, *settings.modelled]),
            plan,
            settings,
            list(map(sweeps.cycle, ring_faults if plan is ring else faults)) * repeat,
        )
        for settings, plan in itertools.product(series, [*ours, *map(laid_out, _apart(own))])
    ]
    # Programs may read the runs by position, so those that came later go last.
    wanted.sort(key=lambda sweep: (bool(sweep.plan.label), sweep.plan.name == SHARED_MESH.name))
    theirs = _apart([plan_of(source, series[-1], rival) for rival in rivals])
    for settings in series if rivals else ():
        cycles, in_switches = wanted[0].cycles, settings_from(settings, failover="switch")
        pxt = (plan for plan in ours if plan.name == PXT.name)
        wanted += [
            Sweep(f"{plan.name}, failover switch", plan, in_switches, cycles) for plan in pxt
        ]
        wanted += [Sweep(plan.name, plan, settings, cycles) for plan in theirs]
    outcomes: list[Outcome] = []
    try:
        if cluster is not None or checkpoint:
            # Leave the shared-mesh plan out of the checkpoint's digest, unless the user gave it.
            # The other inputs determine it, and older checkpoints lack it.
            is_saved = source.under(SHARED_MESH.name).saved
            inputs = [one for one in wanted if is_saved or one.plan.name != SHARED_MESH.name]
            outcomes = run_shared(wanted, cluster, checkpoint, source.reading, inputs)
        else:
            for number, sweep in enumerate(wanted, start=1):
                name = sweep.title.replace(sweep.plan.name, title_of(sweep.plan.name), 1)
                title = f"run {number} of {len(wanted)}, {name}"
                rival = next((r for r, plan in zip(rivals, theirs) if plan is sweep.plan), None)
                how = {"other": rival, "broadcasts": not rivals}
                start = functools.partial(start_rig, title, sweep.plan, sweep.settings, **how)
                outcomes.append(run_drill(start, sweep.cycles, cycles=True, title=title))
                if outcomes[-1].stopped_by:
                    break
    finally:
        if runs := [outcome.result for outcome in outcomes]:
            outputs.write(runs)
            content = {
                "format": max(run.format for run in runs),
                "runs": [r.to_json() for r in runs],
            }
            print_json(content) if json else show(runs)
    finish(outcomes)


def _apart(plans: list[Plan]) -> list[Plan]:
    """Each run is a row, so plans of one label are numbered."""
    labels = [plan.label for plan in plans]
    return [
        replace(plan, label=f"{plan.label} {labels[: at + 1].count(plan.label)}")
        if labels.count(plan.label) > 1
        else plan
        for at, plan in enumerate(plans)
    ]


def _delays(text: Optional[str]) -> list[float]:
    try:
        return sorted({float(part) for part in ("0" if text is None else text).split(",")})
    except ValueError:
        cause = f'expected a time or a list of times such as 0,5,10, found "{text}"'
        raise PxtError(f"--cross-connect-delay: {cause}") from None


def _ring(source: Source, mesh: Plan, each: Optional[Each], settings: "Settings") -> Optional[Plan]:
    """The same demands on a ring through the same nodes, where that can be compared."""
    from pxt.planning.baselines.ring import ring_through

    try:
        if each is not Each.link:
            raise PxtError("it protects only against cuts of its own links")
        if mesh.network.hosts:
            raise PxtError("it carries no plain hosts")
        network = ring_through(source.network)
        return plan_of(replace(source.under(RING.name), network=network), settings)
    except PxtError as error:
        note(f"The ring is left out: {error}")
        return None
