"""``pxt dynamic``."""

from __future__ import annotations

import math
from dataclasses import replace
from enum import Enum
from itertools import islice, product
from typing import TYPE_CHECKING, Annotated, Optional

import typer

from pxt.cli.flags.jobs import (
    CheckpointFlag,
    ClusterFlag,
    JobsFlag,
    check_job_count,
    progress_bar,
    runner_for,
)
from pxt.cli.optimizing import suggest_numba
from pxt.cli.options import Source, takes_network
from pxt.cli.runner import note
from pxt.model import MAX_CHANNELS, PxtError
from pxt.model.distance import require_lengths
from pxt.model.limits import lengths_under
from pxt.model.schemes import ONLINE_SCHEMES, SHARED_MESH, SHARED_PATH

MOST_LOAD = 1_000_000

HEADER = "scheme,load,runs,arrivals,blocked,unprotected,blocking,ci95_low,ci95_high,seed"


if TYPE_CHECKING:
    OnlineScheme = Enum
else:
    OnlineScheme = Enum("OnlineScheme", {name: name for name in ONLINE_SCHEMES})


@takes_network(without=["scheme", "seed", "routes"])
def dynamic(
    source: Source,
    load: Annotated[
        list[float],
        typer.Option(metavar="ERLANGS", help="Mean number of demands offered. May be repeated."),
    ],
    channels: Annotated[
        Optional[int],
        typer.Option(min=1, max=MAX_CHANNELS, metavar="N", help="Give every link N channels."),
    ] = None,
    scheme: Annotated[
        Optional[list[OnlineScheme]], typer.Option(help="May be repeated. Default: all.")
    ] = None,
    arrivals: Annotated[
        int, typer.Option(min=1, metavar="N", help="Arrivals counted in each run.")
    ] = 2000,
    runs: Annotated[int, typer.Option(min=2, metavar="N", help="Independent runs.")] = 5,
    seed: Annotated[int, typer.Option(metavar="N", help="Seed of the traffic.")] = 0,
    tidy: Annotated[
        bool, typer.Option("--tidy", help="Tidy the protection of pxt and shared-mesh.")
    ] = False,
    tidy_every: Annotated[
        int,
        typer.Option(min=1, metavar="N", help="With --tidy, the arrivals between two tidyings."),
    ] = 10,
    jobs: JobsFlag = None,
    cluster: ClusterFlag = None,
    checkpoint: CheckpointFlag = None,
) -> None:
    """Measure blocking as demands come and go on finite links. Prints CSV."""
    from pxt.studies.dynamic import Run, blocking, run_jobs
    from pxt.studies.optimize import prepare_search

    network = source.network
    if not all(0 < erlangs <= MOST_LOAD for erlangs in load):
        raise PxtError(f"--load must be above 0 and at most {MOST_LOAD:,}.")
    if channels:
        links = tuple(replace(link, channels=channels) for link in network.links)
        network = replace(network, links=links)
    elif all(link.channels == MAX_CHANNELS for link in network.links):
        raise PxtError(f"{source.name} gives no link a channel count. Add --channels N.")

    cases = list(
        product(dict.fromkeys(load), dict.fromkeys(e.value for e in scheme or OnlineScheme))
    )
    check_job_count(len(cases) * runs, "--runs")
    first_released = [case for case in cases if case[1] != SHARED_MESH.name]
    if not scheme:  # programs may read the rows by position
        cases.sort(key=lambda case: case[1] == SHARED_MESH.name)
    lengths_under(network, source.options)
    if timed := [demand.id for demand in network.demands if demand.max_restoration]:
        require_lengths(network, f'the max_restoration of demand "{timed[0]}"')
    has_limit = bool(timed or source.options.max_restoration)
    work = run_jobs(network, source.options, cases, arrivals, runs, seed, tidy * tidy_every)
    # Job names tell the mesh's runs apart, and earlier checkpoints were made without them.
    inputs = network, source.options, first_released, arrivals, runs, seed, *[tidy_every] * tidy
    if tidy:
        suggest_numba()
        prepare_search(math.inf)
    with runner_for("dynamic", inputs, jobs, cluster, checkpoint, source.reading) as runner:
        print(HEADER + ",over_limit" * has_limit)
        finished = runner.results(work)
        for number, (erlangs, name) in enumerate(cases, start=1):
            results: list[Run] = []
            caption = f"{name} at {erlangs:g} erlangs, row {number} of {len(cases)}"
            with progress_bar(runs) as show:
                show(0, caption)
                for result in islice(finished, runs):
                    results.append(Run(*result))
                    show(len(results), caption)
            mean, interval = blocking(results)
            ends = [f"{end:.6g}" for end in interval] if interval else ["", ""]
            *counts, late = map(sum, zip(*results))
            row = name, f"{erlangs:.10g}", runs, *counts, f"{mean:.6g}", *ends, seed
            # Row by row, so that an interrupted sweep keeps what it has finished.
            print(*row, *[late] * has_limit, sep=",", flush=True)
    if any(name == SHARED_PATH.name for _, name in cases):
        note(f"{SHARED_PATH.name} is {SHARED_PATH.about}.")
