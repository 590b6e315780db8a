"""YAML and JSON text to plain data, and from a place in the data back to its line."""

from __future__ import annotations

import contextlib
import json
import re
from collections.abc import Callable, Iterator, Sequence
from typing import Any, Optional, Union

import yaml

from pxt.formats.parsing.text import MAX_DEPTH, MAX_VALUES, check_length, error_at, line_of, quoted
from pxt.model import PxtError

KeyPath = Sequence[Union[str, int]]
"""The keys and list indexes that lead to a value, such as ``("links", 3, "ends")``."""

Locate = Callable[[KeyPath], Optional[int]]

_TOO_DEEP = f"nested more than {MAX_DEPTH} levels deep"
_JSON_GAP = re.compile(r"[\s,:]*")


class Unquoted(str):
    """A YAML scalar as it was typed. Only the schema knows whether ``007`` is a name."""

    __slots__ = ()


def parse(text: str, file: str) -> tuple[Any, Locate]:
    """Parse JSON or YAML. Return the data, and a function that finds a key path's line."""
    is_json = file.lower().endswith(".json") and bool(text.strip())
    if is_json or re.match(r"\s*[\[{]", text):
        try:
            return _parse_json(text, file), lambda path: _json_line(text, path)
        except json.JSONDecodeError as error:
            # YAML in flow style starts the same way.
            if is_json or re.match(r'\s*\{\s*\n\s*"', text):
                cause = re.sub(r"( starting)? at$", "", error.msg)
                raise error_at(file, error.lineno, f"not valid JSON: {cause}") from None
    check_length(text, file)
    reader = _YamlReader(str(text), file)  # libyaml takes no subclass of str
    return reader.read(), reader.line


def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """An ``object_pairs_hook``. By itself, ``json`` keeps the last of a repeated key."""
    if len(found := dict(pairs)) < len(pairs):
        raise ValueError("a key is repeated")
    return found


_decode = json.JSONDecoder(object_pairs_hook=without_repeats).raw_decode


def _parse_json(text: str, file: str) -> Any:
    try:
        return json.loads(text, object_pairs_hook=without_repeats)
    except json.JSONDecodeError:
        raise
    except (RecursionError, ValueError):
        raise _json_fault(text, file) from None


def _skip_gap(text: str, offset: int) -> int:
    gap = _JSON_GAP.match(text, offset)
    return gap.end() if gap else offset


def _json_members(text: str, start: int) -> Iterator[tuple[str | int, int, int]]:
    """The key or index of each member of the value at ``start``, its offset, and its value's."""
    at, index = _skip_gap(text, start + 1), 0
    while text[start] in "[{" and text[at] not in "]}":
        key, end = _decode(text, at) if text[start] == "{" else (index, at)
        yield key, at, (value := _skip_gap(text, end))
        at, index = _skip_gap(text, _decode(text, value)[1]), index + 1


def _json_fault(text: str, file: str) -> PxtError:
    """Go down into the member that does not decode, until the cause is in view."""
    value = _skip_gap(text, 0)
    for _ in range(MAX_DEPTH):
        if text[value] not in "[{":
            return error_at(file, line_of(text, value), "a number is too long")
        keys = set()
        with contextlib.suppress(RecursionError, ValueError):
            for key, at, value in _json_members(text, value):  # noqa: B007, B020
                if key in keys:
                    return error_at(file, line_of(text, at), f"key {quoted(key)} is repeated")
                keys.add(key)
    return error_at(file, line_of(text, value), _TOO_DEEP)


def _json_line(text: str, wanted: KeyPath) -> int:
    at, value = 0, _skip_gap(text, 0)
    for step in wanted:
        places = (place for key, *place in _json_members(text, value) if key == step)
        if not (place := next(places, None)):
            break
        at, value = place
    return line_of(text, at)


class _YamlReader:
    """Builds data from the parser's events, so that limits hold before memory is spent."""

    def __init__(self, text: str, file: str) -> None:
        self._text = text
        self._file = file
        self._events: Iterator[Any] = yaml.parse(
            text, Loader=getattr(yaml, "CSafeLoader", yaml.SafeLoader)
        )
        self._anchors: dict[str, tuple[Any, int]] = {}
        self._lines: dict[int, tuple[object, dict[str | int, int]]] = {}
        self._count = 0
        self._root: Any = None

    def read(self) -> Any:
        try:
            for event in self._events:
                if isinstance(event, yaml.NodeEvent):
                    value = self._value(event, 0)
                    if value is not None and self._root is not None:
                        raise self._error(event, "a second document starts here; keep one")
                    self._root = self._root if value is None else value
        except yaml.MarkedYAMLError as error:
            raise self._syntax_error(error) from None
        except yaml.YAMLError:
            odd = re.search(r"[\0-\x08\x0b-\x1f\x7f-\x84\x86-\x9f\ufffe\uffff]", self._text)
            line = line_of(self._text, odd.start()) if odd else None
            raise error_at(self._file, line, "a control character is not allowed") from None
        return self._root

    def line(self, path: KeyPath) -> int:
        value, line = self._root, 1
        for key in path:
            _, lines = self._lines.get(id(value), (None, {}))
            if key not in lines:
                break
            value, line = value[key], lines[key]
        return line

    def _error(self, event: Any, cause: str) -> PxtError:
        return error_at(self._file, event.start_mark.line + 1, cause)

    def _syntax_error(self, error: yaml.MarkedYAMLError) -> PxtError:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        cause = f"not valid YAML: {error.problem}"
        if error.context_mark and error.context_mark.line + 1 != line:
            cause += f" ({error.context} from line {error.context_mark.line + 1})"
        if any(re.match(r" *\t", row) for row in self._text.split("\n")[line - 1 : line]):
            cause = "not valid YAML: indent with spaces, not tabs"
        elif odd := re.search(r"(?m)(^ *|:|-)\xa0", self._text):
            line = line_of(self._text, odd.end())
            cause = "not valid YAML: a no-break space stands where a plain space must"
        return error_at(self._file, line, cause)

    def _value(self, event: Any, depth: int) -> Any:
        before = self._count
        self._count += 1
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise self._error(event, f"alias *{event.anchor} has no complete anchor above it")
            value, size = self._anchors[str(event.anchor)]
            self._count += size
        elif event.tag not in (None, "tag:yaml.org,2002:str"):
            raise self._error(event, f"tag {quoted(event.tag)} is not supported")
        elif isinstance(event, yaml.ScalarEvent):
            value = event.value
            if not event.style and not event.tag:
                value = None if value in ("", "~", "null") else Unquoted(value)
        elif depth >= MAX_DEPTH:
            raise self._error(event, _TOO_DEEP)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = self._sequence(depth + 1)
        else:
            value = self._mapping(depth + 1)
        if self._count > MAX_VALUES:
            raise self._error(event, f"more than the limit of {MAX_VALUES:,} values")
        if event.anchor and not isinstance(event, yaml.AliasEvent):
            self._anchors[event.anchor] = value, self._count - before
        return value

    def _sequence(self, depth: int) -> list[Any]:
        items: list[Any] = []
        lines: dict[str | int, int] = {}
        while not isinstance(event := next(self._events), yaml.SequenceEndEvent):
            lines[len(items)] = event.start_mark.line + 1
            items.append(self._value(event, depth))
        self._lines[id(items)] = items, lines  # holding the list keeps its id from being reused
        return items

    def _mapping(self, depth: int) -> dict[str, Any]:
        items: dict[str, Any] = {}
        lines: dict[str | int, int] = {}
        while not isinstance(event := next(self._events), yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                raise self._error(event, "a key must be plain text")
            key = event.value
            if key in items:
                raise self._error(event, f"key {quoted(key)} is repeated from line {lines[key]}")
            lines[key] = event.start_mark.line + 1 if event.start_mark else 1
            items[key] = self._value(next(self._events), depth)
        if "<<" in items:
            merged = items.pop("<<")
            for defaults in merged if isinstance(merged, list) else [merged]:
                if not isinstance(defaults, dict):
                    raise error_at(self._file, lines["<<"], '"<<" must name a mapping')
                items.update({key: value for key, value in defaults.items() if key not in items})
            del lines["<<"]
        self._lines[id(items)] = items, lines
        return items
