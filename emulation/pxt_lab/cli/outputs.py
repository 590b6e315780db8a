"""Results on the terminal and in files."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Optional

from pxt.cli.runner import check_writable, note, printable

if TYPE_CHECKING:
    from pxt_lab.drill.results import Result


def chart_files(name: Optional[Path]) -> dict[str, Path]:
    """Where a comparison's charts go."""
    if not name:
        return {}
    stem = re.sub(r"\.(svg|html?)$", "", str(name))
    return {chart: Path(f"{stem}-{chart}.svg") for chart in ("outage", "spare")}


def check_outputs(
    inputs: Sequence[Optional[str]], charts: Mapping[str, Path] = {}, **files: Optional[Path]
) -> None:
    named = [*(("svg", path) for path in charts.values()), *files.items()]
    for flag, path in named:
        if path:
            others = [str(other) for name, other in named if other and name != flag]
            check_writable(path, f"--{flag}", [*filter(None, inputs), *others])


def write(
    results: "Sequence[Result]", charts: Mapping[str, Path] = {}, **files: Optional[Path]
) -> None:
    from pxt_lab.report import export, html, sweep

    writers = {"csv": export.to_csv, "junit": export.to_junit, "html": html.to_html}
    for kind, path in files.items():
        if path:
            path.write_text(writers[kind](results), encoding="utf-8", errors="replace")
    if charts and not (drawn := sweep.Sweep(results).charts()):
        note("No charts were saved: they need a comparison in which demands were timed.")
    elif charts:
        for name, path in charts.items():
            path.write_text(drawn[name], encoding="utf-8")
        note(f"Charts: {', '.join(map(str, charts.values()))}")


def show(results: "Sequence[Result]") -> None:
    from pxt.views.live import print_table
    from pxt_lab.report import comparison, sweep, text

    if len(results) == 1:
        print(*map(printable, text.summary_lines(results[0])), sep="\n")
    else:
        print_table(comparison.COLUMNS, comparison.rows(results))
        legend = printable(comparison.legend(results))
        print(f"\n{legend} The switches had their {text.flow_cache(results[0])}.")
        for remark in comparison.remarks(results):
            print(printable(remark))
        if findings := list(sweep.Sweep(results).findings()):
            print("", *(f"{caption:<9} {finding}" for caption, finding in findings), sep="\n")
