"""The flags that the ``pxt-lab`` commands share."""

from enum import Enum
from pathlib import Path
from typing import Annotated, Any, Optional

import typer

from pxt_lab.scenario.choices import Each, Silent


class Failover(str, Enum):
    controller = "controller"
    switch = "switch"
    off = "off"


def _option(panel: str, metavar: Optional[str], summary: str, *names: str, **limits: Any) -> Any:
    return typer.Option(
        *names, metavar=metavar, help=summary, rich_help_panel=panel, show_default=False, **limits
    )


EachFlag = Annotated[Optional[Each], _option("Faults", None, "Fail and repair each in turn.")]
RepeatFlag = Annotated[int, _option("Faults", "N", "Do it all so many times.", min=1, max=10_000)]
SoakFlag = Annotated[
    Optional[int],
    _option("Faults", "N", "So many random faults and changes, by --seed.", min=1, max=100_000),
]
SilentFlag = Annotated[
    Optional[Silent], _option("Faults", None, "Drop frames with the carrier up, in place of a cut.")
]
WithoutControllerFlag = Annotated[
    bool,
    _option(
        "Faults",
        None,
        "Kill the controller before each fault, and start it again before the repair.",
        "--without-controller",
    ),
]

FailoverFlag = Annotated[
    Optional[Failover], _option("Testbed", None, "Who acts on a failure. Default: controller.")
]
ControlDelayFlag = Annotated[
    Optional[float], _option("Testbed", "MS", "Modelled one-way delay to the controller.")
]
CrossConnectDelayFlag = Annotated[
    Optional[float], _option("Signalling", "MS", "Modelled delay at each node that has to switch.")
]
CrossConnectDelaysFlag = Annotated[
    Optional[str],
    _option(
        "Signalling", "MS,...", "Modelled delay at each node that has to switch. A list is swept."
    ),
]
PropagationFlag = Annotated[
    bool, _option("Testbed", None, "Model distance: 5 us per km on each link.", "--propagation")
]
ControllerAtFlag = Annotated[
    Optional[str], _option("Testbed", "NODE", "Model the light time to a controller at this node.")
]
SignallingFlag = Annotated[
    bool,
    _option(
        "Signalling", None, "Switch node by node, also with no cross-connect delay.", "--signalling"
    ),
]
RestoreFlag = Annotated[
    Optional[bool],
    _option(
        "Testbed",
        None,
        "Give temporary routes, and act on lost check frames. Default: off.",
        "--restore/--no-restore",
    ),
]
BfdFlag = Annotated[bool, _option("Testbed", None, "Watch the links with BFD.", "--bfd")]
BfdIntervalFlag = Annotated[
    Optional[int], _option("Testbed", "MS", "BFD, at another interval than the default.")
]
FlowCacheFlag = Annotated[
    bool, _option("Testbed", None, "Leave Open vSwitch's flow cache on.", "--flow-cache")
]
ProbeIntervalFlag = Annotated[
    Optional[float], _option("Testbed", "MS", "Time between probes. Default: 1 to 10, by load.")
]
TimeEveryFlag = Annotated[
    Optional[int], _option("Testbed", "N", "In a sweep, time only every Nth demand that is hit.")
]
SampleFlag = Annotated[
    Optional[int],
    _option("Testbed", "N", "Make each fault once and time N demands. Of pairs, make N by --seed."),
]
ControllersFlag = Annotated[
    Optional[int], _option("Testbed", "N", "A leader and standbys, on an etcd of three members.")
]
RyuManagerFlag = Annotated[
    Optional[str], _option("Testbed", "PATH", "Load the application with this ryu-manager.")
]

CsvFlag = Annotated[Optional[Path], _option("Output", "FILE", "A row for each step and demand.")]
JunitFlag = Annotated[Optional[Path], _option("Output", "FILE", "JUnit XML, for a CI job.")]
HtmlFlag = Annotated[Optional[Path], _option("Output", "FILE", "A report that works offline.")]
SvgFlag = Annotated[
    Optional[Path],
    _option("Output", "NAME", "A comparison's charts, as NAME-outage.svg and NAME-spare.svg."),
]
ChartFlag = Annotated[
    Optional[Path],
    _option("Output", "FILE", "The main chart as SVG, PDF or PNG; others beside it."),
]
CaptureFlag = Annotated[Optional[Path], _option("Output", "FILE", "Every frame, as pcapng.")]
