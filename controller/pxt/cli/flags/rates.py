"""The flags that say how often things fail."""

from __future__ import annotations

from typing import Annotated, Any, Optional

import typer


def _option(metavar: str, summary: str) -> Any:
    return typer.Option(metavar=metavar, help=summary, rich_help_panel="Assumed failure rates")


CutRateFlag = Annotated[float, _option("R", "Cuts per 1,000 km and year.")]
MttrFlag = Annotated[float, _option("HOURS", "The mean time to repair a link.")]
NodeRateFlag = Annotated[float, _option("R", "Failures of each node in a year.")]
NodeMttrFlag = Annotated[
    Optional[float], _option("HOURS", "The mean time to repair a node. Default: --mttr.")
]
RiskShareFlag = Annotated[
    float, _option("SHARE", "From 0 for independent links to 1 for all that a risk can share.")
]
