"""``pxt drain`` and ``pxt undrain``."""

from typing import Annotated, Any, Optional

import typer

from pxt.cli.operate import Api, TokenFile, connect
from pxt.cli.runner import JsonFlag, note, print_json, printable
from pxt.cli.serve import DEFAULT_API
from pxt.model import PxtError

Link = Annotated[
    Optional[list[str]],
    typer.Argument(metavar="[A B | NAME]", help="A link's ends, or its name.", show_default=False),
]
Node = Annotated[
    Optional[str], typer.Option(metavar="NAME", help="This node and all its links, not one link.")
]
DryRun = Annotated[bool, typer.Option("--dry-run", help="Only tell what would happen.")]
_UNCHANGED = "Nothing was changed."


def drain(
    link: Link = None,
    node: Node = None,
    force: Annotated[bool, typer.Option("--force", help="Also if demands would go down.")] = False,
    dry_run: DryRun = False,
    api: Api = DEFAULT_API,
    token_file: TokenFile = None,
    json: JsonFlag = False,
) -> None:
    """Move all traffic off a link or a node, and return once its cables can be pulled."""
    _require_one(link, node)
    answer = connect(api, token_file).drain(link or (), node, force=force, dry_run=dry_run)
    cables = "; ".join(
        " - ".join(map("{} port {}".format, one["link"], one["ports"])) for one in answer["cables"]
    )
    verdict = f"Drained, and safe to work on: {cables or node}"
    if dry_run:
        verdict = _UNCHANGED + " The drain would need --force." * bool(answer["down"] and not force)
    elif answer["down"]:
        verdict = f"Drained, but for the demands that have no way round: {cables}"
    late = "the drain is stored, but not all traffic has left. Do not pull the cable yet"
    _show(answer, verdict, late, dry_run, json)


def undrain(
    link: Link = None,
    node: Node = None,
    dry_run: DryRun = False,
    api: Api = DEFAULT_API,
    token_file: TokenFile = None,
    json: JsonFlag = False,
) -> None:
    """Put a drained link or node back in service, and its demands back on it."""
    _require_one(link, node)
    answer = connect(api, token_file).undrain(link or (), node, dry_run=dry_run)
    late = "the drain is lifted, but not all traffic has returned"
    verdict = "The drain is lifted." if answer["changed"] else "It was not drained."
    _show(answer, _UNCHANGED if dry_run else verdict, late, dry_run, json)


def _require_one(link: Optional[list[str]], node: Optional[str]) -> None:
    if bool(link) == (node is not None):
        raise PxtError("give either a link, by its two ends or its name, or --node NAME")


def _show(answer: dict[str, Any], verdict: str, late: str, dry_run: bool, json: bool) -> None:
    from pxt.views.live import print_drain

    print_json(answer) if json else print_drain(answer, dry_run=dry_run)
    if not (answer["done"] or dry_run):
        note(f'{late}. See "pxt status", and run this again.')
        raise typer.Exit(1)
    if not json:
        print(printable(verdict))
