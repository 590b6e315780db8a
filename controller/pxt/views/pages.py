"""Self-contained HTML pages round the network map."""

from __future__ import annotations

from typing import Any

from pxt.formats import plan_to_json
from pxt.model import Network, Plan
from pxt.planning import Bound
from pxt.views.summary import describe_options, headline


def drawing_of(network: Network) -> dict[str, Any]:
    """The nodes with their positions, and the links, as ``netmap.js`` takes them."""
    from pxt.views.layout import layout

    return {
        "nodes": [{"name": name, "x": x, "y": y} for name, (x, y) in layout(network).items()],
        "links": [
            {"ends": link.ends, **({"name": link.name} if link.name else {})}
            for link in network.links
        ],
    }


def map_page(template: str, network: Network, data: dict[str, Any], **values: object) -> str:
    """Render a page that extends ``page.html``, which supplies the map, its styles and scripts.

    ``template`` is the text of a Jinja template, and ``values`` are its variables; they are
    escaped. In its ``script`` block, ``explorer`` is the page's PlanExplorer (see ``tabs.js``) and
    ``page`` holds ``data``.
    """
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("pxt.views"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return environment.from_string(template).render(
        {"name": network.name, "facts": [], **values},
        data={**data, "drawing": drawing_of(network)},
    )


def plan_page(plan: Plan, lower_bound: Bound | None = None) -> str:
    """A plan to explore by demand, link, risk, trail, node and host."""
    from pxt.views.outcomes import single_outcomes

    return map_page(
        '{% extends "plan.html" %}',
        plan.network,
        {"plan": plan_to_json(plan), "failures": single_outcomes(plan)},
        facts=[("Scheme", describe_options(plan)), *headline(plan, lower_bound)],
    )


def status_page(network: Network) -> str:
    """The controller's live page, which polls ``v1/status`` and ``v1/plan`` beside its own URL.

    The page itself holds the network's name, nodes and links, and nothing about demands.
    """
    return map_page('{% extends "status.html" %}', network, {})
