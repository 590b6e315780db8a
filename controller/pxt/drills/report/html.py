"""Results as one HTML file that needs nothing else."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from importlib import resources
from typing import Any

from pxt.drills.report import comparison, history
from pxt.drills.report.charts import comparison_charts, throughput_charts
from pxt.drills.report.sweep import Sweep
from pxt.drills.report.text import facts, verdict
from pxt.drills.results import Result, outages
from pxt.drills.step_result import StepResult
from pxt.formats import plan_from_json
from pxt.model import Plan
from pxt.model.distance import MARK_MS
from pxt.views import map_page
from pxt.views.charts import render
from pxt.views.pages import drawing_of

_SCRIPTS = "steps", "charts", "report"
_HEADLINES = "Scheme", "Modelled", "Distance", "Restored", "Outage", "Temporary", "Warning"
_NOT_DRAWN = {"frames", "repeats", "mark", "reversion_ms", "throughput"}
_ON_THE_MAP = "Hit", "Switched"
"""The terminal cuts these lists short for a single fault. Its view on the map has them whole."""


def _badness(step: StepResult) -> tuple[bool, bool, int, float, float]:
    """A failed check is worst, then lost demands, then the longest outage that was timed finely."""
    fine = max([0, *step.samples.values(), *step.temporary_samples.values()])
    lost = (len(step.affected) - len(step.restored)) * step.is_fault
    return not step.passed, step.is_fault, lost, fine, max([0, *step.outage_ms.values()])


def _over_all_runs(results: Sequence[Result]) -> Iterator[tuple[str, str]]:
    faults = [fault for run in results for fault in run.faults]
    restored, hit = (sum(len(getattr(f, key)) for f in faults) for key in ("restored", "affected"))
    yield f"All {len(results)} runs", f"{restored:,} of {hit:,} restored"
    for caption, key in ("Longest outage", "samples"), ("Longest temporary", "temporary_samples"):
        times = [(ms, r) for r in results for f in r.faults for ms in getattr(f, key).values()]
        if times:
            longest, run = max(times, key=lambda pair: pair[0])
            yield caption, f"{longest:.1f} ms, under {comparison.title(run)}"
    yield "Result", verdict(*results)


def _run(result: Result, plan: Plan, drawing: dict[str, Any]) -> dict[str, Any]:
    steps = [
        {
            **step.model_dump(mode="json", exclude=_NOT_DRAWN),
            "is_fault": step.is_fault,
            "number": number,
            "changes": changes.model_dump(mode="json") if changes else {},
        }
        for step, number, changes in zip(
            result.steps, history.numbers(result), history.changes(result, plan)
        )
    ]
    worst = max(result.steps, key=_badness, default=None)
    return {
        "name": comparison.title(result),
        "scheme": comparison.label(result),
        "is_ours": not result.controller,
        "modelled": bool(result.modelled),
        "outages": sorted(outages(result.faults)),
        "plan": result.plan,
        "nodes": drawing["nodes"],
        "steps": steps,
        "worst": worst and worst.step,
        "unknown_from": history.first_unknown_plan(result),
    }


def to_html(results: Sequence[Result]) -> str:
    """The map, the timeline and the summary show one run at a time, and the rest shows all."""
    templates, is_comparison = resources.files(__package__).joinpath("templates"), len(results) > 1
    plans = [plan_from_json(result.plan) for result in results]
    shapes = [(*plan.network.nodes, *plan.network.links_by_id) for plan in plans]
    layouts = {shape: drawing_of(plan.network) for shape, plan in dict(zip(shapes, plans)).items()}
    runs = [_run(run, plan, layouts[shape]) for run, plan, shape in zip(results, plans, shapes)]
    badness = [sorted(map(_badness, result.steps))[-1:] for result in results]
    summaries = [
        [f for f in facts(result) if len(result.faults) > 1 or f[0] not in _ON_THE_MAP]
        for result in results
    ]
    headlines = _HEADLINES if is_comparison else (*_HEADLINES, "Result")
    charts = {**comparison_charts(results), **throughput_charts(results)}
    drawings = (render(chart).decode() for chart in charts.values())
    return map_page(
        templates.joinpath("report.html").read_text("utf-8"),
        plans[0].network,
        {"runs": runs, "worst": badness.index(max(badness)), "mark": MARK_MS},
        scripts=[templates.joinpath(f"{name}.js").read_text("utf-8") for name in _SCRIPTS],
        facts=list(_over_all_runs(results)) if is_comparison else [],
        names=[run["name"] for run in runs],
        headlines=[
            [fact for fact in found if fact[0] in (*headlines, run.controller and "Controller")]
            for run, found in zip(results, summaries)
        ],
        summaries=summaries,
        results=results,
        remarks=list(comparison.remarks(results)) if is_comparison else results[0].failures,
        columns=comparison.COLUMNS,
        rows=comparison.rows(results) if is_comparison else [],
        legend=comparison.legend(results),
        charts=[drawing[drawing.index("<svg") :] for drawing in drawings],
        findings=list(Sweep(results).findings()),
    )
