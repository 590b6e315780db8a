"""Runs sweeps as jobs, and keeps the finished shares if the run is cut short."""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from pxt.cli.drill_run import Outcome
from pxt.cli.flags.jobs import runner_for
from pxt.cli.runner import note
from pxt.drills.report.text import step_line
from pxt.model import PxtError
from pxt.workers.job import WHOLE_MACHINE
from pxt_lab.drill.merging import merged
from pxt_lab.drill.shares import News, Share, ShareStopped, Sweep, check_worker, share_jobs


def run_shared(
    sweeps: Sequence[Sweep],
    cluster: str | None,
    checkpoint: Path | None,
    reading: Mapping[str, Any] | None,
    inputs: object = None,
) -> list[Outcome]:
    """An outcome for each sweep that has any result. The last says what stopped the run.

    ``inputs`` is what a checkpoint must have been made for: by default, the sweeps. ``reading``
    has the arguments with which their network was loaded.
    """
    check = functools.partial(check_worker, sweeps[0].settings, sweeps[0].ryu_manager)
    packages = "pxt", "pxt_lab"
    inputs = inputs or sweeps
    shares: list[Share] = []
    stopped_by: BaseException | None = None

    def hear(_: int, content: Any) -> None:
        news = News.model_validate(content)
        if news.remark:
            return note(f"{news.machine}: {news.remark}")
        run = f", run {news.sweep + 1} of {len(sweeps)}" * (len(sweeps) > 1)
        number = f"{news.cycle + 1}/{len(sweeps[news.sweep].cycles)}"
        for step in news.steps:
            if step.is_fault or step.failures:
                note(f"[{number}] {news.machine}{run}: {step_line(step)}")
        return None

    try:
        with runner_for(
            "sweep", inputs, None, cluster, checkpoint, reading, packages=packages, check=check
        ) as runner:
            shares += map(Share.model_validate, runner.saved)
            jobs = share_jobs(sweeps, shares, runner.at_once(WHOLE_MACHINE))
            for _, result in runner.as_finished(jobs, hear):
                shares.append(Share.model_validate(result))
    except (KeyboardInterrupt, SystemExit, PxtError, OSError) as error:
        if isinstance(error, ShareStopped) and error.share:
            shares.append(error.share)
        if not shares:
            raise
        stopped_by = error
    results = [
        merged(own, len(sweep.cycles))
        for number, sweep in enumerate(sweeps)
        if (own := [share for share in shares if share.sweep == number])
    ]
    for result in results:
        if isinstance(stopped_by, Exception) and not result.complete:
            result.failures.append(f"the drill could not go on: {stopped_by}")
    return [*map(Outcome, results[:-1]), Outcome(results[-1], stopped_by)]
