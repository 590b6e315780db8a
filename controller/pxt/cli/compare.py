"""``pxt compare``."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import asdict, replace
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Optional

import typer

from pxt.cli.flags import jobs as job_flags
from pxt.cli.flags.jobs import CheckpointFlag, ClusterFlag, JobsFlag, RestartsFlag
from pxt.cli.flags.rates import CutRateFlag, MttrFlag
from pxt.cli.flags.signalling import AtOnceFlag, Handshake, HandshakeFlag
from pxt.cli.optimizing import OptimizeFlag, bound_for, need_optimize, optimized
from pxt.cli.options import PlansArgument, RoutesFlag, Source, takes_network
from pxt.cli.runner import JsonFlag, check_outputs, note, output_file, print_json, printable
from pxt.model import Options, Plan, PxtError
from pxt.model.failures import Assumptions
from pxt.model.limits import link_costs
from pxt.model.progress import stage
from pxt.model.schemes import PXT, SCHEMES, SHARED_PATH, SchemeName
from pxt.protection.signalling import Signalling

if TYPE_CHECKING:
    from pxt.studies.schemes import Row


@takes_network(without=["scheme", "routes"], then="plans")
def compare(
    source: Source,
    plans: PlansArgument = None,
    routes: RoutesFlag = None,
    seeds: Annotated[
        Optional[int],
        typer.Option(min=1, metavar="N", help="Means and 95% intervals over N orders of demands."),
    ] = None,
    optimize: OptimizeFlag = None,
    cycle_seconds: Annotated[
        float, typer.Option(metavar="SECONDS", help="Time limit of the p-cycle program.")
    ] = 10,
    cross_connect_delay: Annotated[
        Optional[float],
        typer.Option(
            metavar="MS",
            help="Also model each scheme's outage, with this delay at each node that switches.",
            rich_help_panel="Signalling",
        ),
    ] = None,
    handshake: HandshakeFlag = None,
    cross_connects_at_once: AtOnceFlag = None,
    cut_rate: CutRateFlag = Assumptions.cut_rate,
    mttr: MttrFlag = Assumptions.mttr,
    csv: Annotated[Optional[Path], output_file("Also write the table as CSV.")] = None,
    latex: Annotated[Optional[Path], output_file("Also write the table as LaTeX.")] = None,
    chart: Annotated[
        Optional[Path],
        output_file(
            "Also draw an SVG, PDF or PNG: the table, if there is a PLAN, --seeds or "
            "--cross-connect-delay; else channels against the time limit."
        ),
    ] = None,
    restarts: RestartsFlag = None,
    jobs: JobsFlag = None,
    cluster: ClusterFlag = None,
    checkpoint: CheckpointFlag = None,
    json: JsonFlag = False,
) -> None:
    """Show the bandwidth of trails beside that of the other schemes, and of your own plans."""
    from pxt.cli.own_plans import labelled, own_plans
    from pxt.formats.writing import write_file
    from pxt.planning.offline.problem import OPTIMIZED
    from pxt.studies.optimize import check_seconds
    from pxt.studies.schemes import COMPARED, Study, limit_sweep, pooled
    from pxt.views.charts import render
    from pxt.views.comparison import SchemeTable, figure, limit_chart
    from pxt.workers.job import Job

    plans = [*(plans or ()), *(routes or ())]
    network, ours = source.network, source.under(PXT.name)
    if missing := source.missing_demands():
        if not network.demands:
            raise PxtError(missing)
        note(missing)
    if not cycle_seconds >= 0:
        raise PxtError("--cycle-seconds must be 0 or more.")
    need_optimize(optimize, restarts=restarts)
    check_seconds(optimize or 0)
    job_flags.check_job_count(len(COMPARED) * (seeds or 1), "--seeds")
    signalling = _signalling(cross_connect_delay, handshake, cross_connects_at_once)
    assumed = Assumptions(cut_rate, mttr)
    check_outputs([*source.files, *plans], csv=csv, latex=latex, chart=chart, checkpoint=checkpoint)

    first = 1 if source.seed is None else source.seed
    orders = [source.seed] if seeds is None else list(range(first, first + seeds))
    saved = ours.plan() if ours.saved and seeds is None else None  # it may have been optimised
    own = [labelled(source.plan(), source.name)] if source.saved and not saved else []
    own += own_plans(plans, network, source.options, orders)
    study = Study(network, ours.options, cycle_seconds, signalling, assumed)
    inputs = [network, ours.options, source.seed, saved, cycle_seconds, optimize, restarts]
    inputs += [signalling] if signalling else []
    inputs += [assumed] if assumed != Assumptions() else []

    def job_name(scheme: str, seed: int | None) -> str:
        return scheme if seeds is None else f"{scheme}, order {seed}"

    def keeps_plan(scheme: SchemeName, seed: int | None) -> bool:
        is_for_bound = (scheme, seed) == (PXT.name, orders[0])
        return is_for_bound or (optimize is not None and SCHEMES[scheme].seeks_sharing)

    by_name: dict[str, list[Row]] = {}
    sweep, interrupted, bounded = {}, False, saved
    with job_flags.runner_for(
        "compare", inputs, jobs, cluster, checkpoint, source.reading
    ) as runner:

        def run(work: Sequence[Job]) -> list[Any]:
            with stage("Planning under each scheme", len(work)) as advance:
                return runner.all_results(work, lambda done, _: advance(done))

        if chart and not (plans or seeds or signalling):
            sweep["limits"] = limit_sweep(run, network, source.options, source.seed)
            write_file(chart, render(limit_chart(network.name, sweep["limits"]), chart.suffix))
        cases = list(product(COMPARED, orders))
        unplanned = cases[1:] if saved else cases
        results = run([study.job(*c, job_name(*c), keep_plan=keeps_plan(*c)) for c in unplanned])
        results[:0] = [saved] if saved else []
        for (scheme, seed), result in zip(cases, results):
            if not keeps_plan(scheme, seed):
                by_name.setdefault(scheme, []).append(result)
                continue
            plan = result if isinstance(result, Plan) else study.plan(result)
            by_name.setdefault(scheme, []).append(study.row(plan))
            if optimize is not None and not interrupted:
                name = network.name + f", {scheme}" * (scheme != PXT.name)
                plan, interrupted = optimized(
                    runner, plan, optimize, restarts, seed=seed, name=job_name(name, seed)
                )
                better = study.row(replace(plan, label=scheme + OPTIMIZED))
                by_name.setdefault(scheme + OPTIMIZED, []).append(better)
            if (scheme, seed) == cases[0]:
                bounded = plan
    for plan in own:
        by_name.setdefault(plan.name, []).append(study.row(plan))
    rows = [pooled(found) if seeds or found[1:] else found[0] for found in by_name.values()]
    rows[list(by_name).index(SHARED_PATH.name)]["about"] = SHARED_PATH.about
    # Where demands are blocked, another order protects other demands.
    is_general = len(orders) == 1 or not rows[0]["blocked"]
    bound = bound_for(bounded) if bounded and is_general and not interrupted else None

    with_cost = any(cost != 1 for cost in link_costs(network, source.options))
    notes = [*_unlike(own, source.options), *_notes(rows, signalling)]
    table = SchemeTable(network.name, rows, with_cost, notes, assumed.words(network))
    if json:
        model = {"signalling": _as_json(signalling)} if signalling else {}
        rates = {} if assumed.missing(network) else {"assumptions": asdict(assumed)}
        content = {"format": 1, "schemes": rows, "lower_bound": bound and bound.value}
        print_json({**content, **sweep, **model, **rates})
    else:
        lines = table.lines()
        if bound:
            measure = "cost" if with_cost else "channels"
            line = f"Lower bound on the protection {measure} of pxt: {figure(bound.value)}."
            lines.insert(len(rows) + 2, line)
        print(*map(printable, lines), sep="\n")
    if csv:
        write_file(csv, table.csv())
    if latex:
        write_file(latex, table.latex())
    if chart and not sweep:
        write_file(chart, render(table.chart(), chart.suffix))


def _signalling(
    delay: float | None, handshake: Handshake | None, at_once: int | None
) -> Signalling | None:
    if delay is None:
        if handshake or at_once:
            flag = "--handshake" if handshake else "--cross-connects-at-once"
            raise PxtError(f"{flag} needs --cross-connect-delay")
        return None
    if not 0 <= delay < 1e9:
        raise PxtError(f"--cross-connect-delay must be 0 or more ms, not {delay:g}.")
    return Signalling(delay, (handshake or Handshake.in_turn).value, at_once)


def _as_json(model: Signalling) -> dict[str, Any]:
    names = "cross_connect_delay", "handshake", "cross_connects_at_once"
    return dict(zip(names, (model.delay, model.handshake, model.at_once)))


def _unlike(own: Sequence[Plan], options: Options) -> Iterator[str]:
    """A saved plan keeps the options that it was made with."""
    ours = asdict(options)
    for name, theirs in {plan.name: asdict(plan.options) for plan in own}.items():
        if odd := [k for k in ours if k not in ("scheme", "algorithm") and ours[k] != theirs[k]]:
            yield f"{name} was planned with other options than the rest: {', '.join(odd)}."


def _notes(rows: Sequence[Row], signalling: Signalling | None) -> Iterator[str]:
    """What a reader of the table must know. Each form of the table carries these."""
    counts = {one["scheme"]: one.get("orders", 1) for one in rows}
    if max(counts.values()) > 1:
        usual = counts[PXT.name]
        odd = "".join(f"; {name}: {count}" for name, count in counts.items() if count != usual)
        yield f"Means with 95% intervals. Orders of the demands: {usual}{odd}."
    if signalling:
        model = ", ".join(signalling.words + ["in turn"] * (signalling.handshake == "in-turn"))
        yield f"Modelled signalling: {signalling.delay:g} ms a cross-connect, {model}."
    source = "(Chow, Chudak and Ffrench)"
    yield f"{SHARED_PATH.name} is {SHARED_PATH.about} {source}: its routes are not chosen to share."
    cycles = next(one for one in rows if "optimal" in one)
    proof = "optimal" if cycles["optimal"] else "the best found, not proven optimal"
    yield f"p-cycles count whole cycles, and are {proof} for their working routes."
    if len({(one["unprotected"], one["blocked"]) for one in rows}) > 1:
        yield "The schemes do not protect the same demands, so their bandwidths do not compare."
