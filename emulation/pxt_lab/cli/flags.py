"""The flags that the ``pxt-lab`` commands share."""

from enum import Enum
from pathlib import Path
from typing import Annotated, Optional

from pxt.cli.flags.drills import option
from pxt.drills.scenario.choices import Silent


class Failover(str, Enum):
    controller = "controller"
    switch = "switch"
    off = "off"


SoakFlag = Annotated[
    Optional[int],
    option("Faults", "N", "So many random faults and changes, by --seed.", min=1, max=100_000),
]
SilentFlag = Annotated[
    Optional[Silent], option("Faults", None, "Drop frames with the carrier up, in place of a cut.")
]
WithoutControllerFlag = Annotated[
    bool,
    option(
        "Faults",
        None,
        "Kill the controller before each fault, and start it again before the repair.",
        "--without-controller",
    ),
]

FailoverFlag = Annotated[
    Optional[Failover], option("Testbed", None, "Who acts on a failure. Default: controller.")
]
ControlDelayFlag = Annotated[
    Optional[float], option("Testbed", "MS", "Modelled one-way delay to the controller.")
]
CrossConnectDelayFlag = Annotated[
    Optional[float], option("Signalling", "MS", "Modelled delay at each node that has to switch.")
]
CrossConnectDelaysFlag = Annotated[
    Optional[str],
    option(
        "Signalling", "MS,...", "Modelled delay at each node that has to switch. A list is swept."
    ),
]
PropagationFlag = Annotated[
    bool, option("Testbed", None, "Model distance: 5 us per km on each link.", "--propagation")
]
ControllerAtFlag = Annotated[
    Optional[str], option("Testbed", "NODE", "Model the light time to a controller at this node.")
]
SignallingFlag = Annotated[
    bool,
    option(
        "Signalling", None, "Switch node by node, also with no cross-connect delay.", "--signalling"
    ),
]
RestoreFlag = Annotated[
    Optional[bool],
    option(
        "Testbed",
        None,
        "Give temporary routes, and act on lost check frames. Default: off.",
        "--restore/--no-restore",
    ),
]
BfdFlag = Annotated[bool, option("Testbed", None, "Watch the links with BFD.", "--bfd")]
BfdIntervalFlag = Annotated[
    Optional[int], option("Testbed", "MS", "BFD, at another interval than the default.")
]
FlowCacheFlag = Annotated[
    bool, option("Testbed", None, "Leave Open vSwitch's flow cache on.", "--flow-cache")
]
ProbeIntervalFlag = Annotated[
    Optional[float], option("Testbed", "MS", "Time between probes. Default: 1 to 10, by load.")
]
TimeEveryFlag = Annotated[
    Optional[int], option("Testbed", "N", "In a sweep, time only every Nth demand that is hit.")
]
SampleFlag = Annotated[
    Optional[int],
    option("Testbed", "N", "Make each fault once and time N demands. Of pairs, make N by --seed."),
]
ControllersFlag = Annotated[
    Optional[int], option("Testbed", "N", "A leader and standbys, on an etcd of three members.")
]
RyuManagerFlag = Annotated[
    Optional[str], option("Testbed", "PATH", "Load the application with this ryu-manager.")
]
IperfFlag = Annotated[
    Optional[list[str]],
    option("Testbed", "A,B", "Run TCP from host A to host B across each fault. May be repeated."),
]
IperfRateFlag = Annotated[
    Optional[float], option("Testbed", "MBIT", "The rate of each such stream. Default: 20.")
]

_APP = "Another controller", "FILE.py", "An os-ken or Ryu application, or a module's name."
_COMMAND = "Another controller", "CMD", "Any program. It is told {host}, {port} and {topology}."
_RUNNING = "Another controller", "HOST:PORT", "One that is running, with OpenFlow here."
AppFlag = Annotated[Optional[str], option(*_APP)]
AppsFlag = Annotated[Optional[list[str]], option(*_APP)]
CommandFlag = Annotated[Optional[str], option(*_COMMAND)]
CommandsFlag = Annotated[Optional[list[str]], option(*_COMMAND)]
RunningFlag = Annotated[Optional[str], option(*_RUNNING)]
RunningsFlag = Annotated[Optional[list[str]], option(*_RUNNING)]
PatienceFlag = Annotated[
    Optional[float], option("Another controller", "S", "Wait so long for traffic. Default: 20.")
]
SettleFlag = Annotated[
    Optional[float],
    option("Another controller", "S", "Then wait until no rule has changed so long. Default: 0.5."),
]

SvgFlag = Annotated[
    Optional[Path],
    option("Output", "NAME", "A comparison's charts, as NAME-outage.svg and NAME-spare.svg."),
]
CaptureFlag = Annotated[Optional[Path], option("Output", "FILE", "Every frame, as pcapng.")]
