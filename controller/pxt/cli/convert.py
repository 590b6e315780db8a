"""``pxt convert``."""

# No "from __future__ import annotations": Typer then misreads Annotated on Python 3.9.
from enum import Enum
from pathlib import Path
from typing import Annotated, Optional

import typer

from pxt.cli.options import Source, takes_network
from pxt.cli.runner import check_writable, note
from pxt.model import PxtError


class Format(Enum):
    yaml = "yaml"
    graphml = "graphml"
    json = "json"
    csv = "csv"


_SUFFIXES = {".yml": Format.yaml, **{f".{one.value}": one for one in Format}}


@takes_network(then="output")
def convert(
    source: Source,
    output: Annotated[
        Optional[str],
        typer.Argument(
            metavar="[OUTPUT]",
            show_default=False,
            help="A .yaml, .graphml, .json (node-link) or .csv (routes) file. Default: stdout.",
        ),
    ] = None,
    to: Annotated[
        Optional[Format],
        typer.Option(show_default=False, help="The format, where OUTPUT does not show it."),
    ] = None,
) -> None:
    """Write a network as our YAML, GraphML or node-link JSON, or its plan's routes as CSV."""
    from pxt.formats import export
    from pxt.formats.writing import write_file

    path = None if output in (None, "-") else Path(str(output))
    kind = to or (_SUFFIXES.get(path.suffix.lower()) if path else Format.yaml)
    if kind is None:
        raise PxtError(f"{path}: its name shows no format. Give --to yaml, graphml, json or csv.")
    if path:
        check_writable(path, "OUTPUT", source.files)
    if kind is Format.csv:
        text = export.routes_csv(source.plan())
    else:
        writers = {
            "yaml": export.to_yaml,
            "graphml": export.to_graphml,
            "json": export.to_node_link,
        }
        text = writers[kind.value](source.network)
        if source.saved:
            note(f"{source.name}: wrote the network and its demands; a .csv file takes the routes")
    if path:
        write_file(path, text)
    else:
        typer.echo(text.encode(errors="replace"), nl=False)
