"""Results on the terminal and in files."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Optional

from pxt.cli.runner import check_writable, printable

if TYPE_CHECKING:
    from pxt_lab.drill.results import Result


def check_outputs(inputs: Sequence[Optional[str]], **files: Optional[Path]) -> None:
    for flag, path in files.items():
        if path:
            others = [str(other) for name, other in files.items() if other and name != flag]
            check_writable(path, f"--{flag}", [*filter(None, inputs), *others])


def write(results: "Sequence[Result]", **files: Optional[Path]) -> None:
    from pxt_lab.report import export, html

    writers = {"csv": export.to_csv, "junit": export.to_junit, "html": html.to_html}
    for kind, path in files.items():
        if path:
            path.write_text(writers[kind](results), encoding="utf-8", errors="replace")


def show(results: "Sequence[Result]") -> None:
    from pxt.views.live import print_table
    from pxt_lab.report import comparison, text

    if len(results) == 1:
        print(*map(printable, text.summary_lines(results[0])), sep="\n")
    else:
        print_table(comparison.COLUMNS, comparison.rows(results))
        print(f"\n{comparison.LEGEND} The switches had their {text.flow_cache(results[0])}.")
        for remark in comparison.remarks(results):
            print(printable(remark))
