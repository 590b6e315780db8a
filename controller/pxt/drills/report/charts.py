"""The charts of drills and comparisons."""

from __future__ import annotations

from collections.abc import Sequence

from pxt.drills.report.comparison import label, mean_outage, mean_predicted, spare
from pxt.drills.report.sweep import Sweep, delay_of
from pxt.drills.results import Result, outages
from pxt.model.distance import MARK_MS
from pxt.model.schemes import RING, title_of
from pxt.views.charts import Lines, Series

_MOST_PANELS = 3


def all_charts(results: Sequence[Result]) -> dict[str, Lines]:
    """By name, the main one first. Empty if no demand was timed."""
    timed = [result for result in results if outages(result.faults)]
    if not timed:
        return throughput_charts(results)
    own = {"distribution": _distribution(timed), "timeline": _timeline(timed[0])}
    return {**comparison_charts(results), **own, **throughput_charts(results)}


def throughput_charts(results: Sequence[Result]) -> dict[str, Lines]:
    """One chart, with a panel for each of the faults at which TCP paused longest. Or none."""
    faults = [(result, fault) for result in results for fault in result.faults if fault.throughput]
    faults.sort(key=lambda pair: -max(s.longest_pause_ms for s in pair[1].throughput.values()))
    panels: dict[str, dict[str, Series]] = {}
    for result, fault in faults:
        if fault.action in panels or len(panels) < _MOST_PANELS:
            for hosts, stream in fault.throughput.items():
                name = f"{_name(result)}, {hosts}"
                rates = enumerate([*stream.mbit_s, *stream.mbit_s[-1:]])
                points = [(stream.start_ms + n * stream.bin_ms, rate) for n, rate in rates]
                panels.setdefault(fault.action, {}).setdefault(name, Series(name, points))
    if not panels:
        return {}
    chart = Lines(
        f"TCP throughput across a fault on {results[0].plan['network']['name']}",
        {action: list(curves.values()) for action, curves in panels.items()},
        across="time from the fault, ms",
        up="delivered in order, Mbit/s (measured)",
        notes=["After a pause, iperf sends faster to catch up.", *_conditions(results[-1])],
        style="stairs",
    )
    return {"throughput": chart}


def comparison_charts(results: Sequence[Result]) -> dict[str, Lines]:
    """Each has a panel for each model of signalling. Empty if there is nothing to compare."""
    sweep = Sweep(results)
    if not sweep.by_model or any(result.controller for result in results):
        return {}
    by_delay: dict[str, list[Series]] = {model: [] for model in sweep.by_model}
    by_outage: dict[str, list[Series]] = {model: [] for model in sweep.by_model}
    for model, curves in sweep.by_model.items():
        for name, runs in curves.items():
            measured = [(delay_of(run), mean_outage(run)) for run in runs]
            predicted = [(delay_of(r), ms) for r in runs if (ms := mean_predicted(r)) is not None]
            ranges = [sure.mean if (sure := r.summary.confidence_ms) else None for r in runs]
            by_delay[model].append(Series(title_of(name), measured, predicted, ranges))
            by_outage[model].append(
                Series(title_of(name), [(mean_outage(r), spare(r)) for r in runs])
            )
    notes, network = _conditions(sweep.last), results[0].plan["network"]["name"]
    if any(RING.name in curves for curves in sweep.by_model.values()):
        notes.append("The ring passes the same nodes, with loopback only and no K bytes.")
    delays = ", ".join(f"{ms:g}" for ms in sorted(set(map(delay_of, results))))
    return {
        "outage": Lines(
            f"Outage against cross-connect time on {network}",
            by_delay,
            across="time to make a cross-connect, ms (modelled)",
            up="mean outage, ms",
            mark=MARK_MS,
            notes=["Marks: measured from frames, with 95% intervals. Lines: the formula.", *notes],
        ),
        "spare": Lines(
            f"Spare channels against outage on {network}",
            by_outage,
            across="mean outage, ms (measured)",
            up="spare channels (for rerouting, computed)",
            mark=MARK_MS,
            mark_across=True,
            notes=[f"Marks: modelled cross-connect times of {delays} ms.", *notes],
        ),
    }


def _conditions(result: Result) -> list[str]:
    if result.live:
        return ["On the switches of a running controller."]
    settings = result.settings
    notes = [f"Distance: {'modelled' if settings.get('propagation') else 'left out'}."]
    if delay := settings["control_delay"]:
        notes.append(f"Control delay: {delay:g} ms, modelled.")
    if site := settings.get("controller_at"):
        notes.append(f"Controller: at {site}, modelled.")
    if result.method == "gap":
        notes.append("The times are long by a probe interval.")
    return notes


def _name(result: Result) -> str:
    modelled = f", modelled: {', '.join(result.modelled)}" * bool(result.modelled)
    return title_of(label(result)) + modelled


def _distribution(results: Sequence[Result]) -> Lines:
    curves = []
    for result in results:
        times = sorted(outages(result.faults))
        shares = [(ms, 100 * count / len(times)) for count, ms in enumerate([times[0], *times])]
        curves.append(Series(_name(result), shares))
    return Lines(
        f"Outage distribution on {results[0].plan['network']['name']}",
        {"": curves},
        across="outage, ms (measured)",
        up="timed demands restored by then, %",
        mark=MARK_MS,
        mark_across=True,
        notes=_conditions(results[-1]),
        style="stairs",
    )


def _timeline(result: Result) -> Lines:
    points = [(fault.at_s, max(fault.samples.values())) for fault in result.faults if fault.samples]
    return Lines(
        f"The longest outage of each fault on {result.plan['network']['name']}",
        {"": [Series(_name(result), points)]},
        across="time into the drill, s",
        up="longest outage, ms (measured)",
        mark=MARK_MS,
        notes=_conditions(result),
        style="dots",
    )
