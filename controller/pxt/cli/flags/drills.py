"""The flags that every drill has, on the testbed or in a lab."""

from pathlib import Path
from typing import Annotated, Any, Optional

import typer

from pxt.drills.scenario.choices import Each


def option(panel: str, metavar: Optional[str], summary: str, *names: str, **limits: Any) -> Any:
    return typer.Option(
        *names, metavar=metavar, help=summary, rich_help_panel=panel, show_default=False, **limits
    )


EachFlag = Annotated[Optional[Each], option("Faults", None, "Fail and repair each in turn.")]
RepeatFlag = Annotated[int, option("Faults", "N", "Do it all so many times.", min=1, max=10_000)]
CsvFlag = Annotated[Optional[Path], option("Output", "FILE", "A row for each step and demand.")]
JunitFlag = Annotated[Optional[Path], option("Output", "FILE", "JUnit XML, for a CI job.")]
HtmlFlag = Annotated[Optional[Path], option("Output", "FILE", "A report that works offline.")]
ChartFlag = Annotated[
    Optional[Path],
    option("Output", "FILE", "The main chart as SVG, PDF or PNG; others beside it."),
]
