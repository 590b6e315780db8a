"""The flags that every drill has, on the testbed or in a lab."""

from enum import Enum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Optional

import typer

from pxt.drills.scenario.choices import Each
from pxt.model import PxtError

if TYPE_CHECKING:
    from pxt.drills.scenario.settings import Settings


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


def settings_from(
    base: "Optional[Settings]" = None, *, bfd: bool = False, **given: object
) -> "Settings":
    """Flags that were given win over a scenario's settings."""
    from pxt.drills.scenario.settings import DEFAULT_BFD, Settings
    from pxt.formats import Document

    base = base or Settings()
    values: dict[str, object] = {"bfd": base.bfd or (DEFAULT_BFD if bfd else None)}
    for flag, value in given.items():
        if value is not None:
            name = flag.removesuffix("_interval") if flag == "bfd_interval" else flag
            try:
                plain = value.value if isinstance(value, Enum) else value
                values[name] = getattr(Document({name: plain}).validate(Settings), name)
            except PxtError as error:
                raise PxtError(f"--{flag.replace('_', '-')}{str(error)[len(name) :]}") from None
    return base.model_copy(update=values)
