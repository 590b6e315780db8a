"""One way to declare a flag that many commands share."""

from __future__ import annotations

import inspect
import typing
from enum import Enum
from typing import Annotated, Any, Optional

import typer


def flag(name: str, kind: Any, panel: str, summary: str, **settings: Any) -> inspect.Parameter:
    """A flag that is None (or False) unless given. A tuple of words for ``kind`` is a choice."""
    if isinstance(kind, tuple):
        kind = typing.cast(Any, Enum)(name, {word: word for word in kind})
    option = typer.Option(
        "--" + name.replace("_", "-"),
        help=summary,
        rich_help_panel=panel,
        show_default=False,
        **settings,
    )
    return inspect.Parameter(
        name,
        inspect.Parameter.KEYWORD_ONLY,
        default=False if kind is bool else None,
        annotation=Annotated[kind if kind is bool else Optional[kind], option],
    )
