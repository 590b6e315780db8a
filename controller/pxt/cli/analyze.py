"""``pxt analyze``."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any, Optional

import typer

from pxt.cli.flags import rates
from pxt.cli.flags.jobs import CheckpointFlag, ClusterFlag, JobsFlag, progress_bar, runner_for
from pxt.cli.options import Source, takes_network
from pxt.cli.runner import JsonFlag, check_outputs, note, output_file, print_json, printable
from pxt.model import PxtError
from pxt.model.failures import Assumptions


@takes_network()
def analyze(
    source: Source,
    restore: Annotated[
        bool, typer.Option("--restore/--no-restore", help="With temporary routes.")
    ] = False,
    cut_rate: rates.CutRateFlag = Assumptions.cut_rate,
    mttr: rates.MttrFlag = Assumptions.mttr,
    node_rate: rates.NodeRateFlag = Assumptions.node_rate,
    node_mttr: rates.NodeMttrFlag = None,
    risk_share: rates.RiskShareFlag = Assumptions.risk_share,
    pairs: Annotated[
        int, typer.Option(min=0, metavar="N", help="Pairs of failures to list in JSON and HTML.")
    ] = 100,
    max_cases: Annotated[
        Optional[int],
        typer.Option(
            min=100,
            max=10**8,
            metavar="N",
            help="Sample where there are more sequences of failures. Default: up to a million.",
        ),
    ] = None,
    csv: Annotated[Optional[Path], output_file("Also write a row for each carried demand.")] = None,
    html: Annotated[Optional[Path], output_file("Also write a page with a map.")] = None,
    jobs: JobsFlag = None,
    cluster: ClusterFlag = None,
    checkpoint: CheckpointFlag = None,
    json: JsonFlag = False,
) -> None:
    """Say what every failure and pair of cuts would do, and how long each demand is down a year."""
    from pxt.formats.writing import write_file
    from pxt.studies.analysis.report import report
    from pxt.studies.analysis.subject import run_here
    from pxt.views import analysis
    from pxt.workers.job import Job

    assumed = Assumptions(cut_rate, mttr, node_rate, node_mttr, risk_share)
    check_outputs(source.files, csv=csv, html=html, checkpoint=checkpoint)
    plan, seed = source.plan(), source.seed or 0
    if missing := source.missing_demands():
        if not source.network.demands:
            raise PxtError(missing)
        note(missing)
    inputs = plan, assumed, restore, seed, pairs, max_cases
    with runner_for("analyze", inputs, jobs, cluster, checkpoint, source.reading) as runner:

        def run(caption: str, work: Sequence[Job]) -> list[Any]:
            if len(work) <= 1 and not (cluster or checkpoint):  # not worth a process
                return run_here(caption, work)
            with progress_bar(len(work)) as show:
                show(0, caption)
                return runner.all_results(work, lambda done, _: show(done, caption))

        found = report(plan, assumed, restore, seed, run=run, pairs=pairs, most_cases=max_cases)
    if json:
        print_json(found)
        for remark in analysis.caveats(found):
            note(remark)
    else:
        print(*map(printable, analysis.lines(found)), sep="\n")
    if csv:
        write_file(csv, analysis.demands_csv(found))
    if html:
        write_file(html, analysis.page(found, plan))
