"""Formats that are not read. A reader of tables would make nonsense of them."""

from __future__ import annotations

import re

from pxt.formats.parsing.text import FORMATS, error_at

_SIGNS = {
    "Graphviz DOT": r'(?i)^[ \t]*(strict )?(di)?graph([ \t]+("[^"\n]*"|\w+))?\s*\{',
    "a Mermaid diagram": r"\A(```mermaid\s+)?(graph|flowchart) (TB|TD|BT|LR|RL)\b",
    "a Containerlab topology": r"""(?s)\A(?=.*^topology:)(?=.*\b(endpoints|kinds?|image)["']?:)""",
    "a P4 tutorial's topology": r'(?s)\A(?=.*"switches":)(?=.*"s\d+-p\d+"\s*\])',
    "an ONOS topology": r'"src"\s*:\s*"of:[0-9a-f]{16}/\d+"',
    "a SteinLib file": r"(?i)\A33D32945 STP",
    "a BRITE topology": r"\ATopology: \( *\d+ Nodes",
    "a Rocketfuel router map": r"\A-?\d+ @\S+ .{0,99}->",
    "a TNTP road network": r"^<NUMBER OF NODES>",
    "a Pajek file with lists or a matrix": r"(?i)^\*((arcs|edges)list|matrix)\b",
    "an ns-2 script": r"^[ \t]*\$ns_? (duplex|simplex)-link ",
    "an OMNeT++ NED file": r"(?s)\A(?=.*^[ \t]*submodules:)(?=.*<-->)",
}


def refuse_if_unread(start: str, file: str) -> None:
    """``start`` is the top of the text, without its comments."""
    for name, sign in _SIGNS.items():
        if re.search(sign, start, re.MULTILINE):
            raise error_at(
                file, None, f"this is {name}, which is not read. The formats are {FORMATS}."
            )
