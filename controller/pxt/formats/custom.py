"""``--custom`` and ``--topo``, as ``mn`` takes them. Nothing else here runs a user's file."""

from __future__ import annotations

import contextlib
import os
import sys
import traceback
from collections.abc import Iterable, Iterator, Mapping
from types import FrameType
from typing import Any

from mininet import topo, topolib
from mininet.util import splitArgs

from pxt.formats.graphs.mininet_topo import Topology, read_topo
from pxt.formats.parsing.fields import MAX_NAME
from pxt.formats.parsing.text import MAX_LINKS, Notify, error_at, quoted, read_text
from pxt.model import Network, PxtError
from pxt.model.errors import suggestion

_BUILT_IN = {
    "linear": topo.LinearTopo,
    "minimal": topo.MinimalTopo,
    "reversed": topo.SingleSwitchReversedTopo,
    "single": topo.SingleSwitchTopo,
    "torus": topolib.TorusTopo,
    "tree": topolib.TreeTopo,
}


def load_topo(
    form: str | None, custom: str | None, notify: Notify, separate: bool = False
) -> Network:
    """Build ``form``, such as ``tree,depth=2,fanout=3``. ``custom`` may name several files."""
    files = [] if not custom else [custom] if os.path.isfile(custom) else custom.split(",")
    lines: dict[int, int] = {}
    with _recording(files, lines):
        homes, makers = {}, {}
        for file in files:
            makers.update(found := _run(file))
            homes.update(dict.fromkeys(found, file))
        if files and not makers:
            raise error_at(files[-1], None, 'it names no topology. Add: topos = {"NAME": YourTopo}')
        if form is None:
            raise PxtError(f"--custom needs --topo, with one of: {', '.join(makers)}")
        name, arguments, keywords = splitArgs(form)
        if name not in (makers := {**makers, **_BUILT_IN, **makers}):
            hint = suggestion(name, makers) or f" There are: {', '.join(makers)}."
            hint += "" if files else " Name a file of your own with --custom."
            raise PxtError(f"--topo: there is no topology {quoted(name)}.{hint}")
        with _users_code(files, f"--topo {form}"):
            built = makers[name](*arguments, **keywords)
    place = homes.get(name, f"--topo {form}")
    if not isinstance(built, topo.Topo):
        raise error_at(place, None, f"{quoted(name)} gives {type(built).__name__}, not a Topo")
    if not hasattr(built, "g"):
        raise error_at(place, None, f"{quoted(name)} does not call Topo.__init__")
    with _users_code(files, place):  # names and ports can be any objects
        return read_topo(Topology.of(built, lines), form[:MAX_NAME], place, notify, separate)


def _run(file: str) -> dict[str, Any]:
    text, names = read_text(file), {"__name__": "custom", "__file__": file}
    with _users_code([file], file):
        exec(compile(text, file, "exec", dont_inherit=True), names)
    topos: object = names.get("topos", {})
    if not isinstance(topos, Mapping):
        raise error_at(file, None, '"topos" must be a dict, such as {"NAME": YourTopo}')
    return {str(name): maker for name, maker in topos.items()}


def _innermost(frames: Iterable[tuple[FrameType, int]], files: list[str]) -> tuple[str, int] | None:
    places = ((frame.f_code.co_filename, line) for frame, line in frames)
    return next((place for place in places if place[0] in files), None)


@contextlib.contextmanager
def _users_code(files: list[str], otherwise: str) -> Iterator[None]:
    """Keep what it prints off standard output, and turn what it raises into one line."""
    try:
        with contextlib.redirect_stdout(sys.stderr):
            yield
    except PxtError:
        raise
    except SyntaxError as error:
        raise error_at(error.filename or otherwise, error.lineno, error.msg) from None
    except (Exception, SystemExit) as error:
        place = _innermost(reversed(list(traceback.walk_tb(error.__traceback__))), files)
        file, line = place or (otherwise, None)
        kind = f"{type(error).__name__}: " if place else ""
        raise error_at(file, line, kind + " ".join(str(error).split())) from None


@contextlib.contextmanager
def _recording(files: list[str], lines: dict[int, int]) -> Iterator[None]:
    """Note the user's line that adds each node and link, by the identity of its options.

    A topology does not remember that, and its mistakes show only once it is whole.
    """
    graph = topo.MultiGraph
    add_node, add_edge, added = graph.add_node, graph.add_edge, []

    def note(options: object) -> None:
        added.append(options)  # which also keeps its identity from being used again
        if len(added) > 2 * MAX_LINKS:
            raise ValueError(f"more than the limit of {2 * MAX_LINKS:,} nodes and links")
        if place := _innermost(traceback.walk_stack(sys._getframe()), files):
            lines[id(options)] = place[1]

    def node(self: Any, name: str, /, *arguments: Any, **options: Any) -> None:
        add_node(self, name, *arguments, **options)
        note(self.node[name])

    def edge(self: Any, a: str, b: str, /, *arguments: Any, **options: Any) -> object:
        key = add_edge(self, a, b, *arguments, **options)
        note(self.edge[a][b][key])
        return key

    graph.add_node, graph.add_edge = node, edge
    try:
        yield
    finally:
        graph.add_node, graph.add_edge = add_node, add_edge
