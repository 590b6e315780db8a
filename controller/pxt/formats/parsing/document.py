"""YAML and JSON documents, validated against a pydantic model, with errors at ``file:line``."""

from __future__ import annotations

import os
import typing
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from pxt.formats.parsing.fields import described
from pxt.formats.parsing.syntax import KeyPath, Locate, parse
from pxt.formats.parsing.text import PathLike, error_at, quoted, read_text
from pxt.model.errors import PxtError, suggestion

Model = TypeVar("Model", bound=BaseModel)

_EXPECTED = {
    "bool": "true or false",
    "dict": "a mapping of keys to values",
    "float": "a number",
    "int": "a whole number",
    "list": "a list",
    "model": "a mapping of keys to values",
    "string": "text",
    "tuple": "a list",
}
_BOUNDS = {"ge": "at least", "gt": "above", "le": "at most", "lt": "below"}


@dataclass(frozen=True)
class Document:
    """Parsed data that remembers where it came from.

    Derive a model from ``fields.Schema``, validate against it, and raise later errors at the
    line of the value that caused them::

        class Step(Schema):
            cut: Ends
            wait: Number = 0

        class Scenario(Schema):
            steps: list[Step]

        document = Document.read("drill.yaml")
        scenario = document.validate(Scenario)
        raise document.error(("steps", 2, "cut"), "there is no such link")

    Unquoted YAML scalars reach the model as text (``syntax.Unquoted``), so ``NO``, ``on`` and
    ``007`` stay names; only ``null``, ``~`` and an empty value become None. The types in
    ``fields`` convert the text strictly, and pydantic's own ``int``, ``float`` and ``bool`` do so
    loosely. A validator's ValueError becomes the cause. ``Document(data)`` wraps data that came
    from no file; its errors give the key path in place of a line.
    """

    data: Any
    file: str = ""
    locate: Locate | None = None

    @classmethod
    def read(cls, path: PathLike) -> Document:
        """Read a file. Raises PxtError on bad encoding or syntax, a repeated key or a limit."""
        return cls.parse(read_text(path), os.fspath(path))

    @classmethod
    def parse(cls, text: str, file: str) -> Document:
        data, locate = parse(text, file)
        if data is None:
            raise error_at(file, None, "the file is empty")
        return cls(data, file, locate)

    def child(self, *path: str | int) -> Document:
        """The part of this document at a key path."""
        data = self.data
        for key in path:
            data = data[key]
        return self.reshaped(data, lambda rest: (*path, *rest))

    def reshaped(self, data: Any, origin: Callable[[KeyPath], KeyPath]) -> Document:
        """Other data made from this. ``origin`` gives the path here for a path in that."""
        return Document(data, self.file, self.locate and (lambda path: self.line(origin(path))))

    def line(self, path: KeyPath) -> int | None:
        return self.locate(path) if self.locate else None

    def error(self, path: KeyPath, cause: str) -> PxtError:
        """An error at the line of ``path``, or of as much of the path as exists."""
        if self.locate:
            return error_at(self.file, self.locate(path), cause)
        steps = (f"[{key}]" if isinstance(key, int) else f".{quoted(key)[1:-1]}" for key in path)
        place = "".join(steps).lstrip(".")
        return error_at(self.file, None, f"{place}: {cause}" if place else cause)

    def validate(self, model: type[Model], context: object = None) -> Model:
        """Return the data as ``model``, or raise PxtError for the most telling mistake in it."""
        try:
            return model.model_validate(self.data, context=context)  # type: ignore[arg-type,unused-ignore]
        except ValidationError as error:
            mistakes = error.errors(include_url=False)
        # A misspelt key is also a missing one, and the spelling is the better thing to report.
        mistake = next((m for m in mistakes if m["type"] == "extra_forbidden"), mistakes[0])
        location, kind = mistake["loc"], mistake["type"]
        path = self._existing(location)
        if kind == "extra_forbidden":
            raise self.error(path, _unknown_key(model, location))
        if kind == "missing":
            raise self.error(path, f"{quoted(location[-1])} is missing")
        keys = [key for key in path if isinstance(key, str)]
        subject = f"{quoted(keys[-1])[1:-1]}: " if keys and self.locate else ""
        raise self.error(path, subject + _cause(dict(mistake)))

    def _existing(self, location: KeyPath) -> KeyPath:
        """Drop the steps that pydantic adds for unions and for shorthand that it expanded."""
        data, path = self.data, []
        for key in location:
            if (isinstance(data, dict) and key in data) or (
                isinstance(data, list) and isinstance(key, int) and key < len(data)
            ):
                data = data[key]  # type: ignore[index]
                path.append(key)
        return path


def _cause(mistake: dict[str, Any]) -> str:
    kind, details = mistake["type"], mistake.get("ctx", {})
    found = described(mistake["input"])
    if kind == "value_error":
        return str(details["error"])
    if kind == "literal_error":
        return f"expected {details['expected']}, found {found}".replace("'", '"')
    if kind.endswith(("_type", "_parsing")) and kind.split("_")[0] in _EXPECTED:
        return f"expected {_EXPECTED[kind.split('_')[0]]}, found {found}"
    for bound, words in _BOUNDS.items():
        if bound in details:
            return f"must be {words} {details[bound]}"
    return str(mistake["msg"][0].lower() + mistake["msg"][1:])


def _unknown_key(model: type[BaseModel], location: KeyPath) -> str:
    models = [model]
    for key in location[:-1]:
        fields = [field for one in models for name, field in _keys(one).items() if name == key]
        models = [inner for field in fields for inner in _models(field.annotation)] or models
    known = list(dict.fromkeys(name for one in models for name in _keys(one)))
    word = str(location[-1])
    advice = suggestion(word[:100].lower(), known) or f" The keys here are {', '.join(known)}."
    return f"unknown key {quoted(word)}.{advice}"


def _keys(model: type[BaseModel]) -> dict[str, Any]:
    return {field.alias or name: field for name, field in model.model_fields.items()}


def _models(annotation: Any) -> Iterator[type[BaseModel]]:
    if typing.get_origin(annotation):
        for argument in typing.get_args(annotation):
            yield from _models(argument)
    elif isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
