"""Bytes to text, for every reader, and the limits that all of them share."""

from __future__ import annotations

import json
import logging
import os
import re
import unicodedata
from collections.abc import Callable
from typing import Union

from pxt.model import PxtError

PathLike = Union[str, "os.PathLike[str]"]

Notify = Callable[[str], None]
"""Receives one line for each thing that a reader changed or left out."""

log_note: Notify = logging.getLogger("pxt.formats").warning

MAX_BYTES = 256 * 2**20
MAX_MARKUP = 32 * 2**20
"""Characters in any format but JSON. Saved plans are large; the other parsers are slower."""
MAX_DEPTH = 32
MAX_VALUES = 1_000_000
MAX_NODES = 10_000
MAX_LINKS = 50_000
MAX_EDGES = 4 * MAX_LINKS
"""Before directions and parallel edges are merged."""
MAX_ROWS = 2 * MAX_LINKS
"""Of a table of links: one for each direction."""
MAX_DEMANDS = 500_000

FORMATS = (
    "our YAML or JSON, edge lists, link tables, matrices, Excel, node-link JSON, GML, GraphML, "
    "SNDlib, Net2Plan, GNPy and MiniEdit"
)
NOT_A_NETWORK = f"not a network. The formats are {FORMATS}."

_PACKED = {b"PK\x03\x04": "a ZIP archive or a spreadsheet", b"\x1f\x8b": "compressed with gzip"}
_XML_ENCODING = re.compile(rb"""\s*<\?xml[^>]*encoding=["']([\w.-]{1,40})["']""")


def error_at(file: str, line: int | None, cause: str) -> PxtError:
    """An error of the form ``file:line: cause``, less whatever is not known."""
    place = f"{file}:{line}" if line else file
    return PxtError(f"{place}: {cause}" if place else cause)


def quoted(value: object) -> str:
    """Show a value from a file in a message: short, on one line and printable."""
    text = str(value)
    text = json.dumps(text if len(text) <= 70 else text[:67] + "...", ensure_ascii=False)
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def line_of(text: str, offset: int) -> int:
    return text.count("\n", 0, offset) + 1


def too_long(file: str) -> PxtError:
    return error_at(file, None, f"larger than {MAX_MARKUP >> 20} MB, the limit for this format")


def check_length(text: str, file: str) -> None:
    if len(text) > MAX_MARKUP:
        raise too_long(file)


def read_bytes(file: str) -> bytes:
    try:
        with open(file, "rb") as stream:
            too_large = os.fstat(stream.fileno()).st_size > MAX_BYTES
            data = b"" if too_large else stream.read(MAX_BYTES + 1)
    except OSError as error:
        raise error_at(file, None, f"cannot be read: {error.strerror}") from None
    if too_large or len(data) > MAX_BYTES:
        raise error_at(file, None, f"larger than the limit of {MAX_BYTES >> 20} MB")
    return data


def read_text(path: PathLike) -> str:
    return to_text(read_bytes(os.fspath(path)), os.fspath(path))


def to_text(data: bytes, file: str, *, fallback: str | None = None) -> str:
    """A file as text with ``\\n`` line ends, in whichever Unicode encoding it marks.

    Accents come back composed, so that a name matches itself however it was typed.
    ``fallback`` names the encoding of a file that marks none and is not UTF-8.
    """
    for magic, kind in _PACKED.items():
        if data.startswith(magic):
            raise error_at(file, None, f"this is {kind}. Unpack it, or save it as text.")
    text = _decode(data, file, fallback).lstrip("\ufeff").rstrip("\x1a")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:
        raise error_at(file, line_of(text, text.index("\0")), "not text: it holds a NUL byte")
    return unicodedata.normalize("NFC", text)


def is_unicode(data: bytes) -> bool:
    """Whether ``to_text`` has no need of its fallback."""
    try:
        return bool(data.isascii() or _marked_encoding(data) or data.decode())
    except UnicodeDecodeError:
        return False


def _decode(data: bytes, file: str, fallback: str | None) -> str:
    encoding = _marked_encoding(data)
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if fallback and not encoding:
            return data.decode(fallback, errors="replace")
        raise error_at(
            file,
            data.count(b"\n", 0, error.start) + 1,
            f"byte 0x{data[error.start]:02x} is not {(encoding or 'utf-8').upper()}. "
            "Save the file as UTF-8.",
        ) from None
    except (LookupError, UnicodeError):
        raise error_at(file, 1, f"unknown encoding {quoted(encoding)}") from None


def _marked_encoding(data: bytes) -> str | None:
    encoding = json.detect_encoding(data)  # by a byte order mark, or else by the NULs
    if encoding in ("utf-8-sig", "utf-16", "utf-32") or data[:4].count(0) > 1:
        return encoding.removesuffix("-sig")
    declared = _XML_ENCODING.match(data)
    # A declaration that can be read as ASCII is not in UTF-16, whatever it says.
    if declared and not declared[1].lower().startswith(b"utf"):
        return declared[1].decode()
    return None
