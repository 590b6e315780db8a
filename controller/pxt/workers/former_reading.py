"""What it takes to resume a checkpoint that release d9b3262 made for a GML or GraphML file.

If the file had names or risks that b562ff3 missed, d9b3262 also read it as b562ff3 did. It kept
that network in ``Network.formerly``, which is therefore part of the checkpoint's digest.
"""

from __future__ import annotations

import contextlib
import itertools
import os
from collections.abc import Iterator, Mapping
from typing import Any

from pxt.formats.load import load
from pxt.model import Network, PxtError


def former_networks(reading: Mapping[str, Any]) -> Iterator[Network]:
    """Each network that b562ff3 may have read, given these arguments of ``load``.

    It took names from "label" alone and risks from "risks" alone, and a file may lack either.
    """
    if not (isinstance(file := reading.get("source"), str) and os.path.isfile(file)):
        return
    of_demands = {key: name for key, name in reading["use"].items() if key.startswith("demands.")}
    for names, risks in itertools.product(("label", ""), ("risks", "")):
        use = {**of_demands, "name": names, "risks": risks}
        with contextlib.suppress(PxtError):
            yield load(**{**reading, "use": use}, notify=lambda _: None).network
