"""``pxt-lab compare``."""

import functools
import itertools
from dataclasses import replace
from typing import TYPE_CHECKING, Optional

from pxt.cli.flags.jobs import CheckpointFlag, ClusterFlag
from pxt.cli.options import Source, takes_network
from pxt.cli.runner import JsonFlag, note, print_json
from pxt.model import Plan, PxtError
from pxt.model.schemes import ONLINE_SCHEMES, RING
from pxt_lab.cli import flags
from pxt_lab.cli.drills import finish
from pxt_lab.cli.inputs import plan_of, settings_from
from pxt_lab.cli.outputs import chart_files, check_outputs, show, write
from pxt_lab.scenario.choices import Each

if TYPE_CHECKING:
    from pxt_lab.scenario.settings import Settings

SAMPLE = 2
"""The demands that a sweep over delays times in each fault, unless it is told otherwise."""


@takes_network(without=["scheme", "scope", "revisit"])
def compare(
    source: Source,
    each: flags.EachFlag = Each.link,
    repeat: flags.RepeatFlag = 1,
    control_delay: flags.ControlDelayFlag = None,
    cross_connect_delay: flags.CrossConnectDelaysFlag = None,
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
    cluster: ClusterFlag = None,
    checkpoint: CheckpointFlag = None,
    json: JsonFlag = False,
) -> None:
    """Fail each link under each scheme in turn.

    With a list of cross-connect delays, do so at each, and beside a ring. Otherwise do so once
    without control and cross-connect delays, and once with any that are given.
    """
    from pxt_lab.cli.progress import Outcome, run_drill
    from pxt_lab.cli.sharing import run_shared
    from pxt_lab.drill import results, sweeps
    from pxt_lab.drill.rig import Rig
    from pxt_lab.drill.shares import Sweep

    delays = _delays(cross_connect_delay)
    is_sweep = len(delays) > 1
    plain = settings_from(
        propagation=propagation,
        controller_at=controller_at,
        flow_cache=flow_cache,
        probe_interval=probe_interval,
        time_every=time_every,
        sample=SAMPLE if is_sweep and sample is None and not time_every else sample,
    )
    base = settings_from(plain, control_delay=control_delay, signalling=is_sweep and propagation)
    series = [settings_from(base, cross_connect_delay=delay) for delay in delays]
    if not is_sweep and series != [plain]:
        series.insert(0, plain)
    charts = chart_files(svg or (html if is_sweep else None))
    check_outputs([source.name], charts, csv=csv, junit=junit, html=html, checkpoint=checkpoint)
    plans = [plan_of(source.under(scheme), plain) for scheme in ONLINE_SCHEMES]
    faults = [sweeps.faults_of(plans[0], each)] * len(plans)
    if is_sweep and (ring := _ring(source, plans[0], each, plain)):
        plans, faults = [*plans, ring], [*faults, sweeps.faults_of(ring, each)]
    wanted = [
        Sweep(
            ", modelled ".join([plan.options.scheme, *settings.modelled]),
            plan,
            settings,
            list(map(sweeps.cycle, steps)) * repeat,
        )
        for settings, (plan, steps) in itertools.product(series, zip(plans, faults))
    ]
    outcomes: list[Outcome] = []
    try:
        if cluster is not None or checkpoint:
            outcomes = run_shared(wanted, cluster, checkpoint)
        else:
            for number, sweep in enumerate(wanted, start=1):
                start = functools.partial(Rig, sweep.plan, sweep.settings)
                title = f"run {number} of {len(wanted)}, {sweep.title}"
                outcomes.append(run_drill(start, sweep.cycles, cycles=True, title=title))
                if outcomes[-1].stopped_by:
                    break
    finally:
        if runs := [outcome.result for outcome in outcomes]:
            write(runs, charts, csv=csv, junit=junit, html=html)
            content = {"format": results.FORMAT, "runs": [result.to_json() for result in runs]}
            print_json(content) if json else show(runs)
    finish(outcomes)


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
