"""``pxt dynamic``."""

from __future__ import annotations

from dataclasses import replace
from enum import Enum
from typing import TYPE_CHECKING, Annotated, Optional

import typer

from pxt.cli.optimizing import progress_bar
from pxt.cli.options import Source, takes_network
from pxt.model import MAX_CHANNELS, PxtError
from pxt.model.distance import require_lengths
from pxt.model.limits import lengths_under
from pxt.model.schemes import ONLINE_SCHEMES

MOST_LOAD = 1_000_000

HEADER = "scheme,load,runs,arrivals,blocked,unprotected,blocking,ci95_low,ci95_high,seed"


if TYPE_CHECKING:
    OnlineScheme = Enum
else:
    OnlineScheme = Enum("OnlineScheme", {name: name for name in ONLINE_SCHEMES})


@takes_network(without=["scheme", "seed"])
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
) -> None:
    """Measure blocking as demands come and go on finite links. Prints CSV."""
    from pxt.studies.dynamic import blocking, simulate

    network = source.network
    if not all(0 < erlangs <= MOST_LOAD for erlangs in load):
        raise PxtError(f"--load must be above 0 and at most {MOST_LOAD:,}.")
    if channels:
        links = tuple(replace(link, channels=channels) for link in network.links)
        network = replace(network, links=links)
    elif all(link.channels == MAX_CHANNELS for link in network.links):
        raise PxtError(f"{source.name} gives no link a channel count. Add --channels N.")

    cases = [(erlangs, each) for erlangs in load for each in dict.fromkeys(scheme or OnlineScheme)]
    lengths_under(network, source.options)
    if timed := [demand.id for demand in network.demands if demand.max_restoration]:
        require_lengths(network, f'the max_restoration of demand "{timed[0]}"')
    has_limit = bool(timed or source.options.max_restoration)
    print(HEADER + ",over_limit" * has_limit)
    for erlangs, each in cases:
        options = replace(source.options, scheme=each.value)
        results = []
        with progress_bar(runs) as show:
            for run in range(runs):
                results.append(simulate(network, options, erlangs, arrivals, f"{seed}/{run}"))
                show(run + 1, f"{each.value} at {erlangs:g} erlangs")
        mean, interval = blocking(results)
        shares = [f"{mean:.6g}", *([f"{end:.6g}" for end in interval] if interval else ["", ""])]
        *counts, late = map(sum, zip(*results))
        row = each.value, f"{erlangs:.10g}", runs, *counts, *shares, seed, *[late] * has_limit
        # Row by row, so that an interrupted sweep keeps what it has finished.
        print(*row, sep=",", flush=True)
