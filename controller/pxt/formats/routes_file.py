"""A file of plain routes, such as another algorithm's: lists of nodes, with no channels."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Literal, NamedTuple, Optional

from pydantic import Field

from pxt.formats.parsing.document import Document
from pxt.formats.parsing.fields import Id, Name, Schema, Whole, at_most, clean_name
from pxt.formats.parsing.text import MAX_DEMANDS
from pxt.model.route import GivenRoutes
from pxt.model.schemes import SchemeName

FORMAT = 1


class _Entry(Schema):
    id: Optional[Id] = None
    working: list[Name]
    protection: Optional[list[Name]] = None


class _RoutesFile(Schema):
    format: Annotated[Whole, Field(ge=1)] = FORMAT
    label: Optional[Annotated[Name, Field(max_length=100)]] = None
    scheme: Literal["shared-mesh", "pxt", "dedicated"] = "shared-mesh"
    routes: Annotated[list[_Entry], at_most(MAX_DEMANDS), Field(min_length=1)]


class RoutesFile(NamedTuple):
    file: str
    label: str
    scheme: SchemeName
    entries: list[GivenRoutes]


def is_routes(document: Document) -> bool:
    return isinstance(document.data, dict) and "routes" in document.data


def read_routes(document: Document) -> RoutesFile:
    """Only the shape is checked here. The label defaults to the file's name."""
    if not is_routes(document):
        example = "routes: [{working: [A, B], protection: [A, C, B]}]"
        raise document.error((), f"not a file of routes, such as: {example}")
    version = str(document.data.get("format", FORMAT))
    if version.isdecimal() and version.lstrip("0") not in ("", str(FORMAT)):
        raise document.error(("format",), f"format {version[:20]} needs a later pxt-sdn")
    content = document.validate(_RoutesFile)
    entries = [
        GivenRoutes(
            tuple(entry.working),
            None if entry.protection is None else tuple(entry.protection),
            entry.id,
            str(document.error(("routes", number), "")).removesuffix(": "),
        )
        for number, entry in enumerate(content.routes)
    ]
    label = content.label or label_from(document.file)
    return RoutesFile(document.file, label, content.scheme, entries)


def label_from(file: str) -> str:
    """For a plan or routes that have none of their own."""
    stem = "".join(c if c.isprintable() else "?" for c in Path(file).stem[:100])
    return clean_name(stem.strip() or "own routes")
