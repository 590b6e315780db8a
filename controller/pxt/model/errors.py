"""Errors that are the user's to fix. The commands print them as one line and exit with 2."""

from __future__ import annotations

import difflib
from collections.abc import Iterable


class PxtError(Exception):
    """Bad input or a missing prerequisite. The message says where, what and what to do."""


class CheckFailed(PxtError):
    """A result of our own did not pass its check. The commands exit with 1."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """Return ``' Did you mean "X"?'`` for the closest known word, or nothing."""
    close = difflib.get_close_matches(word, list(known), n=1)
    return f' Did you mean "{close[0]}"?' if close else ""
