"""The subcommands that talk to a running controller."""

import math
import sys
from enum import Enum
from typing import TYPE_CHECKING, Annotated, Any, Optional

import typer

from pxt.cli.runner import JsonFlag, print_json, printable
from pxt.cli.serve import DEFAULT_API
from pxt.model import PxtError
from pxt.model.progress import stage

if TYPE_CHECKING:
    from pxt.service.http.client import Client

Api = Annotated[
    str,
    typer.Option(metavar="HOST:PORT", envvar="PXT_API", help="The API, or several with commas."),
]
TokenFile = Annotated[
    Optional[str],
    typer.Option(metavar="FILE", envvar="PXT_TOKEN_FILE", help="Its token, if not in PXT_TOKEN."),
]
DemandId = Annotated[str, typer.Argument(metavar="ID", help="A demand.")]
Ends = Annotated[tuple[str, str], typer.Argument(metavar="A B", help="The two ends.")]
NodeName = Annotated[str, typer.Argument(metavar="NODE", help="Its name.")]
PortNumber = Annotated[int, typer.Argument(metavar="PORT", help="Its OpenFlow number.")]
Force = Annotated[
    bool, typer.Option("--force", help="Also if demands lose their protection, or are blocked.")
]


class Order(str, Enum):
    lockout = "lockout"
    force = "force"
    manual = "manual"
    clear = "clear"


def connect(api: str, token_file: Optional[str]) -> "Client":
    from pxt.service.http.client import Client
    from pxt.service.settings import Address, read_token

    first, *others = (Address.parse(address, "--api") for address in api.split(","))
    return Client(first, read_token(token_file), others=others)


def _show_demands(found: list[dict[str, Any]], json: bool) -> None:
    from pxt.views.live import print_demands

    print_json({"demands": found}) if json else print_demands(found)


def status(api: Api = DEFAULT_API, token_file: TokenFile = None, json: JsonFlag = False) -> None:
    """Show a running controller's switches, links, problems and demands in trouble."""
    from pxt.views.live import print_status

    found = connect(api, token_file).get("status")
    print_json(found) if json else print_status(found)


def demands(
    other_end: Annotated[
        Optional[str],
        typer.Argument(metavar="[B]", help="The other end, after --link A.", show_default=False),
    ] = None,
    link: Annotated[
        Optional[str], typer.Option(metavar="A B | NAME", help="Only those that use this link.")
    ] = None,
    node: Annotated[
        Optional[str], typer.Option(metavar="NAME", help="Only those that end at it or pass it.")
    ] = None,
    api: Api = DEFAULT_API,
    token_file: TokenFile = None,
    json: JsonFlag = False,
) -> None:
    """List the demands in service, and those of the network file that are blocked."""
    from pxt.views.live import print_all_demands

    if other_end is not None and link is None:
        raise PxtError(f'"{other_end}" needs a flag: --link A B, --link NAME or --node NAME')
    words = [word for word in (link, other_end) if word is not None]
    found = connect(api, token_file).demands(words, node)
    print_json(found) if json else print_all_demands(found)


def trails(api: Api = DEFAULT_API, token_file: TokenFile = None, json: JsonFlag = False) -> None:
    """List the trails in service."""
    from pxt.views.live import print_trails

    found = connect(api, token_file).get("trails")
    print_json(found) if json else print_trails(found["trails"])


def hosts(api: Api = DEFAULT_API, token_file: TokenFile = None, json: JsonFlag = False) -> None:
    """List the hosts that have been heard."""
    from pxt.views.live import print_hosts

    found = connect(api, token_file).get("hosts")
    print_json(found) if json else print_hosts(found["hosts"])


def add(
    ends: Ends,
    id: Annotated[Optional[str], typer.Option("--id", help="Default: the next dN.")] = None,
    count: Annotated[int, typer.Option(help="So many separate demands.")] = 1,
    channels: Annotated[int, typer.Option(help="Channels in each.")] = 1,
    priority: Annotated[int, typer.Option(help="Higher wins a contested channel.")] = 0,
    vlan: Annotated[Optional[int], typer.Option(help="Its tag at the client ports.")] = None,
    max_restoration: Annotated[
        Optional[float], typer.Option(metavar="MS", help="Its own limit, in place of the plan's.")
    ] = None,
    api: Api = DEFAULT_API,
    token_file: TokenFile = None,
    json: JsonFlag = False,
) -> None:
    """Add a demand while traffic flows."""
    entry = {"id": id, "count": count, "channels": channels, "priority": priority, "vlan": vlan}
    if max_restoration is not None and not 0 < max_restoration < math.inf:
        raise PxtError(f"--max-restoration must be a number above 0, not {max_restoration:g}.")
    limit = {} if max_restoration is None else {"max_restoration": max_restoration}
    _show_demands(connect(api, token_file).add({"ends": ends, **entry, **limit}), json)


def release(id: DemandId, api: Api = DEFAULT_API, token_file: TokenFile = None) -> None:
    """Release a demand."""
    connect(api, token_file).release(id)


def command(
    id: DemandId,
    order: Annotated[Order, typer.Argument(metavar="lockout|force|manual|clear")],
    api: Api = DEFAULT_API,
    token_file: TokenFile = None,
    json: JsonFlag = False,
) -> None:
    """Lock a demand out of protection, switch it there, or clear the command."""
    _show_demands(connect(api, token_file).command(id, order.value), json)


def reoptimize(
    seconds: Annotated[float, typer.Option(help="How long to search, at most 60.")] = 5,
    api: Api = DEFAULT_API,
    token_file: TokenFile = None,
    json: JsonFlag = False,
) -> None:
    """Add missing protection and move idle protection to cheaper routes. No traffic moves."""
    with stage("Waiting for the controller's search"):
        found = connect(api, token_file).request("POST", "reoptimize", {"seconds": seconds})
    if json:
        print_json(found)
    else:
        change = "{before} channels before, {after} now".format(**found["protection"])
        print(f"Protection: {change}. Demands with a new protection route: {found['changed']}.")


def events(
    follow: Annotated[bool, typer.Option("--follow", "-f", help="Wait for new ones.")] = False,
    api: Api = DEFAULT_API,
    token_file: TokenFile = None,
    json: Annotated[bool, typer.Option("--json", help="Print one JSON object a line.")] = False,
) -> None:
    """Show the controller's recent events."""
    from pxt.views.live import event_line

    client = connect(api, token_file)
    for event in client.follow() if follow else client.events():
        print_json(event) if json else print(printable(event_line(event)))
        sys.stdout.flush()


def add_node(
    name: NodeName,
    dpid: Annotated[
        Optional[str], typer.Option(help="Such as 0x2a. Default: the lowest that is free.")
    ] = None,
    api: Api = DEFAULT_API,
    token_file: TokenFile = None,
) -> None:
    """Add a switch, with no links or ports yet."""
    given = int(dpid) if dpid and dpid.isdecimal() and len(dpid) < 16 else dpid
    found = connect(api, token_file).request("POST", "nodes", {"name": name, "dpid": given})
    number = found["nodes"][name.strip()]["dpid"]
    print(printable(f"{name} has dpid {number if isinstance(number, str) else hex(number)}."))


def remove_node(
    name: NodeName, force: Force = False, api: Api = DEFAULT_API, token_file: TokenFile = None
) -> None:
    """Move the demands off a switch, and remove it with its links."""
    connect(api, token_file).remove("nodes", force=force, name=name)


def add_link(
    ends: Ends,
    ports: Annotated[
        Optional[tuple[int, int]],
        typer.Option(metavar="P Q", help="At A and at B. Default: the lowest that are free."),
    ] = None,
    name: Annotated[Optional[str], typer.Option(help="Tells it from a parallel link.")] = None,
    channels: Annotated[Optional[int], typer.Option(help="Default: 4,094.")] = None,
    cost: Annotated[Optional[float], typer.Option(help="Default: 1.")] = None,
    km: Annotated[Optional[float], typer.Option(help="Its length.")] = None,
    risk: Annotated[Optional[list[str]], typer.Option(help="A shared-risk group.")] = None,
    api: Api = DEFAULT_API,
    token_file: TokenFile = None,
) -> None:
    """Add a link. Demands that lack protection get it, if they now can."""
    entry: dict[str, object] = {"ends": ends, "ports": ports, "name": name, "channels": channels}
    entry.update(cost=cost, km=km, risks=risk)
    given = {key: value for key, value in entry.items() if value is not None}
    link = connect(api, token_file).request("POST", "links", given)["links"][-1]
    cable = " - ".join(map("{} port {}".format, link["ends"], link["ports"]))
    print(printable(f"{link['name']}: {cable}" if "name" in link else cable))


def remove_link(
    ends: Annotated[list[str], typer.Argument(metavar="A B | NAME", help="Its ends, or its name.")],
    force: Force = False,
    api: Api = DEFAULT_API,
    token_file: TokenFile = None,
) -> None:
    """Move the demands off a link, and remove it."""
    from pxt.service.http.client import link_query

    connect(api, token_file).remove("links", force=force, **link_query(ends))


def add_port(
    node: NodeName,
    port: PortNumber,
    trunk: Annotated[bool, typer.Option("--trunk", help="For VLANs, not plain hosts.")] = False,
    api: Api = DEFAULT_API,
    token_file: TokenFile = None,
) -> None:
    """Give a node a port for hosts, or its trunk."""
    entry = {"node": node, "port": port, "use": "trunk" if trunk else "hosts"}
    connect(api, token_file).request("POST", "ports", entry)


def remove_port(
    node: NodeName,
    port: PortNumber,
    force: Force = False,
    api: Api = DEFAULT_API,
    token_file: TokenFile = None,
) -> None:
    """Take a host port or a trunk out of service."""
    connect(api, token_file).remove("ports", force=force, node=node, port=port)


COMMANDS = status, demands, trails, hosts, add, release, command, reoptimize, events
NETWORK_COMMANDS = add_node, remove_node, add_link, remove_link, add_port, remove_port
