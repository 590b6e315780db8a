"""The subcommands that talk to a running controller."""

import sys
from enum import Enum
from typing import TYPE_CHECKING, Annotated, Any, Optional

import typer

from pxt.cli.runner import JsonFlag, print_json, printable
from pxt.cli.serve import DEFAULT_API

if TYPE_CHECKING:
    from pxt.service.http.client import Client

Api = Annotated[
    str, typer.Option(metavar="HOST:PORT", envvar="PXT_API", help="The controller's API.")
]
TokenFile = Annotated[
    Optional[str],
    typer.Option(metavar="FILE", envvar="PXT_TOKEN_FILE", help="Its token, if not in PXT_TOKEN."),
]
DemandId = Annotated[str, typer.Argument(metavar="ID", help="A demand.")]


class Order(str, Enum):
    lockout = "lockout"
    force = "force"
    manual = "manual"
    clear = "clear"


def _client(api: str, token_file: Optional[str]) -> "Client":
    from pxt.service.http.client import Client
    from pxt.service.settings import Address, read_token

    return Client(Address.parse(api, "--api"), read_token(token_file))


def _show_demands(found: list[dict[str, Any]], json: bool) -> None:
    from pxt.views.live import print_demands

    print_json({"demands": found}) if json else print_demands(found)


def status(api: Api = DEFAULT_API, token_file: TokenFile = None, json: JsonFlag = False) -> None:
    """Show a running controller's switches, links, problems and demands in trouble."""
    from pxt.views.live import print_status

    found = _client(api, token_file).get("status")
    print_json(found) if json else print_status(found)


def demands(api: Api = DEFAULT_API, token_file: TokenFile = None, json: JsonFlag = False) -> None:
    """List the demands in service, and those of the network file that are blocked."""
    from pxt.views.live import print_all_demands

    found = _client(api, token_file).get("demands")
    print_json(found) if json else print_all_demands(found)


def trails(api: Api = DEFAULT_API, token_file: TokenFile = None, json: JsonFlag = False) -> None:
    """List the trails in service."""
    from pxt.views.live import print_trails

    found = _client(api, token_file).get("trails")
    print_json(found) if json else print_trails(found["trails"])


def add(
    ends: Annotated[tuple[str, str], typer.Argument(metavar="A B", help="The two ends.")],
    id: Annotated[Optional[str], typer.Option("--id", help="Default: the next dN.")] = None,
    count: Annotated[int, typer.Option(help="So many separate demands.")] = 1,
    channels: Annotated[int, typer.Option(help="Channels in each.")] = 1,
    priority: Annotated[int, typer.Option(help="Higher wins a contested channel.")] = 0,
    vlan: Annotated[Optional[int], typer.Option(help="Its tag at the client ports.")] = None,
    api: Api = DEFAULT_API,
    token_file: TokenFile = None,
    json: JsonFlag = False,
) -> None:
    """Add a demand while traffic flows."""
    entry = {"id": id, "count": count, "channels": channels, "priority": priority, "vlan": vlan}
    _show_demands(_client(api, token_file).add({"ends": ends, **entry}), json)


def release(id: DemandId, api: Api = DEFAULT_API, token_file: TokenFile = None) -> None:
    """Release a demand."""
    _client(api, token_file).release(id)


def command(
    id: DemandId,
    order: Annotated[Order, typer.Argument(metavar="lockout|force|manual|clear")],
    api: Api = DEFAULT_API,
    token_file: TokenFile = None,
    json: JsonFlag = False,
) -> None:
    """Lock a demand out of protection, switch it there, or clear the command."""
    _show_demands(_client(api, token_file).command(id, order.value), json)


def reoptimize(
    seconds: Annotated[float, typer.Option(help="How long to search, at most 60.")] = 5,
    api: Api = DEFAULT_API,
    token_file: TokenFile = None,
    json: JsonFlag = False,
) -> None:
    """Add missing protection and move idle protection to cheaper routes. No traffic moves."""
    found = _client(api, token_file).request("POST", "reoptimize", {"seconds": seconds})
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

    client = _client(api, token_file)
    for event in client.follow() if follow else client.events():
        print_json(event) if json else print(printable(event_line(event)))
        sys.stdout.flush()


COMMANDS = status, demands, trails, add, release, command, reoptimize, events
