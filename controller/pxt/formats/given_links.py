"""How a scenario or a request gives a link: by its two ends, by its name, or by both."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from pxt.formats.demands import not_a_node
from pxt.formats.parsing.fields import Name, described
from pxt.model import LinkId, Network, PxtError, link_id, link_label
from pxt.model.errors import suggestion

Direction = LinkId
"""A link's id with the ends in either order: from the first to the second."""


def _one_link(value: Any) -> Any:
    if type(value) is int or isinstance(value, str):
        return (value,)
    if not isinstance(value, (list, tuple)) or not 1 <= len(value) <= 3:
        raise ValueError(f"expected [A, B], a link's name or [A, B, NAME], found {_size(value)}")
    return value


def _size(value: Any) -> str:
    return f"a list of {len(value)}" if isinstance(value, (list, tuple)) else described(value)


def one_or_more(value: Any) -> Any:
    """A list of up to three names is kept as one entry, as only the network tells what they are."""
    if not isinstance(value, (list, tuple)):
        return value if value is None else [value]
    is_flat = not any(isinstance(entry, (list, tuple)) for entry in value)
    return [value] if is_flat and 1 <= len(value) <= 3 else value


GivenLink = Annotated[tuple[Name, ...], BeforeValidator(_one_link)]
Links = Annotated[list[GivenLink], BeforeValidator(one_or_more), Field(min_length=1)]


def find_links(network: Network, given: Sequence[GivenLink]) -> list[Direction]:
    """The links that a step means, each in the direction given, or else in that of its ``ends``.

    Raises:
        PxtError: There is no such link, or two ends have several.
    """
    if len(given) == 1 and _is_names(network, given[0]):
        given = [(name,) for name in given[0]]
    return [_find(network, one) for one in given]


def find_risk(network: Network, name: str) -> set[LinkId]:
    if not (links := {link.id for link in network.links if name in link.risks}):
        known = {risk for link in network.links for risk in link.risks}
        raise PxtError(f'no link has the risk "{name}".{suggestion(name, known)}')
    return links


def _is_names(network: Network, words: GivenLink) -> bool:
    """Whether a list such as ``[east, west]`` has the names of links, and not the ends of one."""
    if any(word in network.nodes for word in words[:2]):
        return False
    return any(link.label in words[:2] for link in network.links)


def _find(network: Network, given: GivenLink) -> Direction:
    if len(given) == 1:
        if given[0] in network.nodes and all(link.label != given[0] for link in network.links):
            raise PxtError(f"{given[0]} is a node. Give both ends of a link, or its name.")
        link = network.find_link(given)
        return directed(link.id, link.ends[0])
    a, b = given[:2]
    for end in a, b:
        if end not in network.nodes:
            raise PxtError(not_a_node("name", end, network.nodes))
    if b not in network.neighbors[a]:
        raise PxtError(f"{a} has no link to {b}, only to {', '.join(network.neighbors[a])}")
    return directed(network.find_link(given).id, a)


def directed(link: LinkId, source: str) -> Direction:
    if link[0] == source:
        return link
    return (link[1], link[0], link[2]) if len(link) == 3 else (link[1], link[0])


def both_ways(link: LinkId) -> set[Direction]:
    return {link, directed(link, link[1])}


def as_given(network: Network, link: Direction) -> GivenLink:
    """How a step gives this link: by its ends, and also by its label if they have other links."""
    ends = link[:2]
    return ends if len(network.links_between(*ends)) == 1 else (*ends, link_label(link_id(*link)))


def link_words(link: GivenLink, between: str = " - ") -> str:
    """``A - B``, ``east`` or ``east (A - B)``."""
    ends = between.join(link[:2])
    return f"{link[2]} ({ends})" if len(link) == 3 else ends
