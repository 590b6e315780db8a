"""XML as a tree whose elements know their line."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any
from xml.sax import SAXParseException
from xml.sax.handler import ContentHandler

from pxt.formats.parsing.syntax import Unquoted
from pxt.formats.parsing.text import MAX_DEPTH, MAX_VALUES, error_at
from pxt.model import PxtError


@dataclass
class Element:
    """``tag`` has no namespace prefix."""

    tag: str
    attributes: dict[str, str]
    file: str
    line: int
    children: list[Element] = field(default_factory=list)
    pieces: list[str] = field(default_factory=list)

    @property
    def text(self) -> Unquoted:
        return Unquoted("".join(self.pieces).strip())

    def error(self, cause: str) -> PxtError:
        return error_at(self.file, self.line, cause)

    def find(self, *tags: str) -> Iterator[Element]:
        """The elements at the end of a path of tags."""
        for child in self.children:
            if child.tag == tags[0]:
                yield from child.find(*tags[1:]) if tags[1:] else (child,)

    def one(self, tag: str) -> Element:
        found = list(self.find(tag))
        if len(found) != 1:
            culprit = found[1] if found else self
            raise culprit.error(f"expected one <{tag}> in <{self.tag}>, found {len(found)}")
        return found[0]

    def attribute(self, name: str) -> str:
        if name not in self.attributes:
            raise self.error(f'<{self.tag}> has no "{name}"')
        return self.attributes[name].strip()


class _Builder(ContentHandler):
    def __init__(self, file: str) -> None:
        self.open = [Element("", {}, file, 1)]
        self.file = file
        self.count = 0

    @property
    def line(self) -> int:
        return int(self._locator.getLineNumber())  # type: ignore[attr-defined]

    def startElement(self, name: str, attrs: Any) -> None:
        element = Element(name.rpartition(":")[2], dict(attrs), self.file, self.line)
        self.count += 1
        if len(self.open) > MAX_DEPTH:
            raise element.error(f"nested more than {MAX_DEPTH} levels deep")
        if self.count > MAX_VALUES:
            raise element.error(f"more than the limit of {MAX_VALUES:,} values")
        self.open[-1].children.append(element)
        self.open.append(element)

    def endElement(self, name: str) -> None:
        self.open.pop()

    def characters(self, content: str) -> None:
        self.open[-1].pieces.append(content)


def parse_xml(text: str, file: str) -> Element:
    """The root element. Entity declarations are refused, and no DTD is fetched."""
    import defusedxml.sax  # it brings urllib with it

    if text.count("<") - text.count("</") > 1.01 * MAX_VALUES:  # far quicker than parsing
        raise error_at(file, None, f"more than the limit of {MAX_VALUES:,} values")
    # The text is already decoded, so the encoding that it declares no longer applies.
    body = re.sub(r"\A\s*<\?xml\s[^>]*>", lambda head: "\n" * head[0].count("\n"), text)
    builder = _Builder(file)
    try:
        defusedxml.sax.parseString(body.encode(errors="replace"), builder, forbid_external=False)
    except SAXParseException as error:
        cause = f"not valid XML: {error.getMessage()}"
        raise error_at(file, error.getLineNumber(), cause) from None
    except defusedxml.DefusedXmlException:
        raise error_at(file, builder.line, "XML entity declarations are not allowed") from None
    return builder.open[0].children[0]
