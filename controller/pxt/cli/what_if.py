"""``pxt what-if``."""

from typing import Annotated, Any, Optional

import typer

from pxt.cli.drain import Link
from pxt.cli.operate import Api, TokenFile, connect
from pxt.cli.runner import JsonFlag, print_json
from pxt.cli.serve import DEFAULT_API
from pxt.model import PxtError


def what_if(
    ends: Link = None,
    link: Annotated[
        Optional[list[str]],
        typer.Option(metavar="A-B|NAME", help="Cut this link too. May be repeated."),
    ] = None,
    node: Annotated[
        Optional[list[str]], typer.Option(metavar="NAME", help="Fail this node.")
    ] = None,
    risk: Annotated[
        Optional[list[str]], typer.Option(metavar="NAME", help="Cut its links.")
    ] = None,
    silent: Annotated[
        bool, typer.Option("--silent", help="The link or the node fails with its carrier up.")
    ] = False,
    api: Api = DEFAULT_API,
    token_file: TokenFile = None,
    json: JsonFlag = False,
) -> None:
    """Say what would become of the demands if a link were cut now, or a node or a risk failed."""
    from pxt.views.live import print_what_if

    links = [*([ends] if ends else ()), *([name] for name in link or ())]
    if bool(links) + len(node or ()) + len(risk or ()) != 1:
        raise PxtError("give links, by their two ends or their names; or one --node; or one --risk")
    if silent and (risk or links[1:]):
        raise PxtError("--silent is for one link or one node")
    fault: dict[str, Any] = {"fail_risk": risk and risk[0]}
    if links:
        fault = {"silence": links[0]} if silent else {"cut": links}
    elif node:
        fault = {"stop" if silent else "fail_node": node[0]}
    answer = connect(api, token_file).request("POST", "what-if", fault)
    print_json(answer) if json else print_what_if(answer)
