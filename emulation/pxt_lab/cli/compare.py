"""``pxt-lab compare``."""

import functools
import itertools
from dataclasses import replace
from typing import TYPE_CHECKING, Optional

from pxt.cli.flags.jobs import CheckpointFlag, ClusterFlag
from pxt.cli.flags.signalling import AtOnceFlag, Handshake, HandshakesFlag, note_if_unused
from pxt.cli.options import PlansArgument, RoutesFlag, Source, takes_network
from pxt.cli.runner import JsonFlag, note, print_json
from pxt.model import Plan, PxtError
from pxt.model.schemes import ONLINE_SCHEMES, RING, SHARED_MESH, title_of
from pxt_lab.cli import flags
from pxt_lab.cli.drills import finish
from pxt_lab.cli.inputs import plan_of, settings_from
from pxt_lab.cli.outputs import Outputs, show
from pxt_lab.scenario.choices import Each

if TYPE_CHECKING:
    from pxt_lab.scenario.settings import Settings

SAMPLE = 2
"""The demands that a sweep over delays times in each fault, unless it is told otherwise."""


@takes_network(without=["scheme", "scope", "revisit", "routes"], then="plans")
def compare(
    source: Source,
    plans: PlansArgument = None,
    routes: RoutesFlag = None,
    each: flags.EachFlag = Each.link,
    repeat: flags.RepeatFlag = 1,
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
    csv: flags.CsvFlag = None,
    junit: flags.JunitFlag = None,
    html: flags.HtmlFlag = None,
    svg: flags.SvgFlag = None,
    chart: flags.ChartFlag = None,
    cluster: ClusterFlag = None,
    checkpoint: CheckpointFlag = None,
    json: JsonFlag = False,
) -> None:
    """Fail each link under each scheme in turn, and under each PLAN.

    With a list of cross-connect delays, do so at each, and beside a ring. Otherwise do so once
    without control and cross-connect delays, and once with any that are given.
    """
    from pxt.cli.own_plans import labelled, own_plans
    from pxt_lab.cli.progress import Outcome, run_drill
    from pxt_lab.cli.sharing import run_shared
    from pxt_lab.drill import sweeps
    from pxt_lab.drill.rig import Rig
    from pxt_lab.drill.shares import Sweep
    from pxt_lab.scenario.layout import laid_out

    delays, plans = _delays(cross_connect_delay), [*(plans or ()), *(routes or ())]
    is_sweep, handshakes = len(delays) > 1, list(dict.fromkeys(handshake or [Handshake.in_turn]))
    plain = settings_from(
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
    outputs.check([*source.files, *plans], checkpoint=checkpoint)
    ours = [plan_of(source.under(scheme), plain) for scheme in ONLINE_SCHEMES]
    if ring := _ring(source, ours[0], each, plain) if is_sweep else None:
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
    outcomes: list[Outcome] = []
    try:
        if cluster is not None or checkpoint:
            # Our own mesh follows from the rest, and earlier checkpoints were made without it.
            is_saved = source.under(SHARED_MESH.name).saved
            inputs = [one for one in wanted if is_saved or one.plan.name != SHARED_MESH.name]
            outcomes = run_shared(wanted, cluster, checkpoint, source.reading, inputs)
        else:
            for number, sweep in enumerate(wanted, start=1):
                start = functools.partial(Rig, sweep.plan, sweep.settings)
                name = sweep.title.replace(sweep.plan.name, title_of(sweep.plan.name), 1)
                title = f"run {number} of {len(wanted)}, {name}"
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
