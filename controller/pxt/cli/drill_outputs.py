"""Results on the terminal and in files."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, Optional

from pxt.cli.runner import check_writable, note, printable

if TYPE_CHECKING:
    from pxt.drills.results import Result

_OF_COMPARISON, _OF_DRILL = ("outage", "spare"), ("distribution", "timeline", "throughput")


class Outputs(NamedTuple):
    """The files that flags of these names ask for.

    ``svg`` is for a comparison's two charts. ``chart`` gets the main chart, and has the others
    beside it.
    """

    csv: Optional[Path]
    junit: Optional[Path]
    html: Optional[Path]
    chart: Optional[Path]
    svg: Optional[Path] = None

    def check(self, inputs: Sequence[Optional[str]], **others: Optional[Path]) -> None:
        files = {"csv": self.csv, "junit": self.junit, "html": self.html, **others}
        charts = self._chart_files(["main", *_OF_COMPARISON, *_OF_DRILL])
        named = [*((flag, path) for flag, _, path in charts), *files.items()]
        for flag, path in named:
            if path:
                rest = [str(other) for name, other in named if other and name != flag]
                check_writable(path, f"--{flag}", [*filter(None, inputs), *rest])

    def write(self, results: "Sequence[Result]") -> None:
        from pxt.drills.report import charts, export, html
        from pxt.formats.writing import write_file
        from pxt.views.charts import render

        writers = (
            (self.csv, export.to_csv),
            (self.junit, export.to_junit),
            (self.html, html.to_html),
        )
        for path, writer in writers:
            if path:
                write_file(path, writer(results))
        if not (self.chart or self.svg):
            return
        drawn = charts.all_charts(results)
        files = [(name, path) for _, name, path in self._chart_files([*drawn]) if name in drawn]
        for name, path in files:
            write_file(path, render(drawn[name], path.suffix))
        if files:
            note(f"Charts: {', '.join(str(path) for _, path in files)}")
        elif drawn:
            note("No charts were saved: --svg is for a comparison. For a drill, use --chart.")
        else:
            note("No charts were saved, as no demand was timed.")

    def _chart_files(self, names: Sequence[str]) -> list[tuple[str, str, Path]]:
        """The flag, chart and path of each file."""
        found = []
        if self.svg:
            stem = re.sub(r"\.(svg|html?)$", "", str(self.svg))
            found += [("svg", name, Path(f"{stem}-{name}.svg")) for name in _OF_COMPARISON]
        if (main := self.chart) and names:
            found.append(("chart", names[0], main))
            beside = (main.parent / f"{main.stem}-{name}{main.suffix}" for name in names[1:])
            found += [("chart", name, path) for name, path in zip(names[1:], beside)]
        return found


def show(results: "Sequence[Result]") -> None:
    from pxt.drills.report import comparison, sweep, text
    from pxt.views.live import print_table

    if len(results) == 1:
        print(*map(printable, text.summary_lines(results[0])), sep="\n")
    else:
        print_table(comparison.COLUMNS, comparison.rows(results))
        legend = printable(comparison.legend(results))
        print(f"\n{legend} The switches had their {text.flow_cache(results[0])}.")
        for remark in comparison.remarks(results):
            print(printable(remark))
        if findings := list(sweep.Sweep(results).findings()):
            print(
                "",
                *(printable(f"{caption:<9} {finding}") for caption, finding in findings),
                sep="\n",
            )
