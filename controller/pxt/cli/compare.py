"""``pxt compare``."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any, Optional

import typer

from pxt.cli.flags.jobs import CheckpointFlag, ClusterFlag, JobsFlag, RestartsFlag, runner_for
from pxt.cli.optimizing import OptimizeFlag, bound_for, need_optimize, optimized
from pxt.cli.options import NO_DEMANDS, Source, takes_network
from pxt.cli.runner import JsonFlag, check_writable, print_json
from pxt.model import PxtError
from pxt.model.limits import link_costs
from pxt.model.progress import stage
from pxt.model.schemes import PXT


@takes_network(without=["scheme"])
def compare(
    source: Source,
    optimize: OptimizeFlag = None,
    cycle_seconds: Annotated[
        float, typer.Option(metavar="SECONDS", help="Time limit of the p-cycle program.")
    ] = 10,
    chart: Annotated[
        Optional[Path],
        typer.Option(metavar="FILE.svg", help="Also draw channels against the time limit."),
    ] = None,
    restarts: RestartsFlag = None,
    jobs: JobsFlag = None,
    cluster: ClusterFlag = None,
    checkpoint: CheckpointFlag = None,
    json: JsonFlag = False,
) -> None:
    """Show the bandwidth of trails beside that of the other schemes."""
    from pxt.studies.optimize import check_seconds
    from pxt.studies.schemes import all_schemes, limit_sweep, row
    from pxt.views.comparison import figure, limit_chart, scheme_table
    from pxt.workers.job import Job

    network = source.network
    if not network.demands:
        raise PxtError(f"{source.name} {NO_DEMANDS}")
    if not cycle_seconds >= 0:
        raise PxtError("--cycle-seconds must be 0 or more.")
    need_optimize(optimize, restarts=restarts)
    check_seconds(optimize or 0)
    if chart:
        check_writable(chart, "--chart", [source.name, *map(str, filter(None, [checkpoint]))])
    ours, seed, sweep = source.under(PXT.name), source.seed, {}
    saved = ours.plan() if ours.saved else None  # it may have been optimised
    inputs = network, ours.options, seed, saved, cycle_seconds, optimize, restarts
    with runner_for("compare", inputs, jobs, cluster, checkpoint) as runner:

        def run(work: Sequence[Job]) -> list[Any]:
            with stage("Planning under each scheme", len(work)) as advance:
                return runner.all_results(work, lambda done, _: advance(done))

        if chart:
            sweep["limits"] = limit_sweep(run, network, source.options, seed)
            chart.write_text(limit_chart(network.name, sweep["limits"]), "utf-8", "replace")
        best, others = all_schemes(run, network, ours.options, seed, cycle_seconds, saved)
        rows, interrupted = [row(PXT.name, best)], False
        if optimize is not None:
            best, interrupted = optimized(runner, best, optimize, restarts, seed=seed)
            rows.append(row(f"{PXT.name}, optimized", best))
    rows += others
    bound = None if interrupted else bound_for(best)

    if json:
        print_json({"format": 1, "schemes": rows, "lower_bound": bound and bound.value, **sweep})
        return
    with_cost = any(cost != 1 for cost in link_costs(network, source.options))
    print(*scheme_table(rows, with_cost=with_cost), "", sep="\n")
    if bound:
        measure = "cost" if with_cost else "channels"
        print(f"Lower bound on the protection {measure} of pxt: {figure(bound.value)}.")
    proof = "optimal" if rows[-1]["optimal"] else "the best found, not proven optimal"
    print(f"p-cycles count whole cycles, and are {proof} for their working routes.")
    if len({(one["unprotected"], one["blocked"]) for one in rows}) > 1:
        print("The schemes do not protect the same demands, so their bandwidths do not compare.")
