"""``pxt plan``."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Optional

import typer

from pxt.cli.flags.jobs import CheckpointFlag, ClusterFlag, JobsFlag, RestartsFlag, runner_for
from pxt.cli.optimizing import OptimizeFlag, ProtectionOnlyFlag, bound_for, need_optimize, optimized
from pxt.cli.options import Source, takes_network
from pxt.cli.runner import JsonFlag, check_outputs, note, print_json, printable
from pxt.model import Plan, PxtError
from pxt.model.progress import stage


@takes_network()
def plan(
    source: Source,
    optimize: OptimizeFlag = None,
    protection_only: ProtectionOnlyFlag = False,
    html: Annotated[
        Optional[Path], typer.Option(metavar="FILE", help="Also write the plan as a map.")
    ] = None,
    csv: Annotated[
        Optional[Path], typer.Option(metavar="FILE", help="Also write the routes as a table.")
    ] = None,
    explain: Annotated[
        Optional[str],
        typer.Option(metavar="ID", help="Show how this demand's protection was chosen."),
    ] = None,
    restarts: RestartsFlag = None,
    jobs: JobsFlag = None,
    cluster: ClusterFlag = None,
    checkpoint: CheckpointFlag = None,
    json: JsonFlag = False,
) -> None:
    """Route a network's demands, and protect them with trails."""
    from pxt.formats import plan_to_json, routes_csv
    from pxt.formats.writing import write_file
    from pxt.views import plan_page
    from pxt.views.summary import summary

    need_optimize(optimize, protection_only=protection_only, restarts=restarts)
    need_optimize(optimize, jobs=jobs, cluster=cluster, checkpoint=checkpoint)
    if explain is not None and optimize is not None:
        raise PxtError("--explain shows an online decision, so it does not go with --optimize")
    check_outputs(source.files, html=html, csv=csv, checkpoint=checkpoint)
    result, bound = source.plan(), None
    if optimize is not None:
        inputs = result, optimize, protection_only, restarts
        with runner_for("plan", inputs, jobs, cluster, checkpoint, source.reading) as runner:
            result, interrupted = optimized(
                runner,
                result,
                optimize,
                restarts,
                protection_only=protection_only,
                seed=source.seed,
            )
        bound = None if interrupted else bound_for(result, protection_only=protection_only)
    if html:
        with stage("Drawing the map"):
            write_file(html, plan_page(result, bound))
    if csv:
        write_file(csv, routes_csv(result))
    if explain is not None:
        _explain(result, explain, json)
    elif json:
        with stage("Writing the plan"):
            content = plan_to_json(result) | ({} if bound is None else {"lower_bound": bound.value})
        print_json(content)
    else:
        with stage("Listing the trails"):
            lines = list(map(printable, summary(result, bound)))
        print(*lines, sep="\n")
    if missing := source.missing_demands():
        note(missing)


def _explain(result: Plan, name: str, json: bool) -> None:
    from pxt.formats import plan_to_json
    from pxt.planning.online.explain import explain
    from pxt.views.decision import decision_lines, decision_to_json

    decisions = explain(result, name)
    if json:
        print_json(plan_to_json(result) | {"explanation": list(map(decision_to_json, decisions))})
        return
    texts = ["\n".join(map(printable, decision_lines(decision))) for decision in decisions]
    causes = (blocked.cause for blocked in result.blocked if blocked.demand.id == name)
    print(*texts or [printable(f"Demand {name} is blocked: {next(causes)}")], sep="\n\n")
