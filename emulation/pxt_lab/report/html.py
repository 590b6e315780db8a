"""Results as one HTML file that needs nothing else."""

from __future__ import annotations

from collections.abc import Sequence
from importlib import resources

from pxt.formats import plan_from_json
from pxt.model.distance import MARK_MS
from pxt.views import map_page
from pxt.views.charts import render
from pxt_lab.drill.results import Result, outages
from pxt_lab.report import comparison
from pxt_lab.report.charts import comparison_charts
from pxt_lab.report.sweep import Sweep
from pxt_lab.report.text import facts, verdict

_HEADLINES = "Scheme", "Modelled", "Distance", "Restored", "Outage", "Warning"


def to_html(results: Sequence[Result]) -> str:
    """The map and the timeline show the first drill; the distribution and the table show all."""
    first, templates = results[0], resources.files(__package__).joinpath("templates")
    curves = [
        {
            "name": comparison.title(run),
            "scheme": comparison.label(run),
            "modelled": bool(run.modelled),
            "outages": sorted(outages(run.faults)),
        }
        for run in results
    ]
    found = list(facts(first))
    content, sweep = first.to_json(), Sweep(results)
    drawings = (render(chart).decode() for chart in comparison_charts(results).values())
    return map_page(
        templates.joinpath("report.html").read_text("utf-8"),
        plan_from_json(first.plan).network,
        {"result": content, "curves": curves, "mark": MARK_MS},
        script=templates.joinpath("report.js").read_text("utf-8"),
        headlines=[*(f for f in found if f[0] in _HEADLINES), ("Result", verdict(*results))],
        remarks=list(comparison.remarks(results)) if len(results) > 1 else first.failures,
        facts=found,
        result=first,
        columns=comparison.COLUMNS,
        rows=comparison.rows(results) if len(results) > 1 else [],
        legend=comparison.legend(results),
        charts=[drawing[drawing.index("<svg") :] for drawing in drawings],
        findings=list(sweep.findings()),
    )
