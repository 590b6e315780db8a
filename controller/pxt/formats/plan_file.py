"""The saved plan: what ``pxt plan --json`` prints."""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Annotated, Any, Optional

from pydantic import Field, StrictInt, StrictStr, model_validator

from pxt.formats.demands import demand_details
from pxt.formats.network_file import network_to_json, read_network
from pxt.formats.parsing.document import Document
from pxt.formats.parsing.fields import (
    Ends,
    Flag,
    Label,
    Name,
    Number,
    Priority,
    Schema,
    Whole,
    at_most,
)
from pxt.formats.parsing.text import MAX_DEMANDS, PathLike
from pxt.formats.writing import write_file
from pxt.model import Blocked, Demand, Options, Plan, PxtError, Route, RoutedDemand
from pxt.model.clients import MAX_IDENTITY
from pxt.model.options import Algorithm, Cost, Disjoint, Scope
from pxt.model.plan import Bandwidth, as_demand, bundles, highest_channel
from pxt.model.schemes import SHARED_MESH, SchemeName

FORMAT = 3
"""A plan has the first format that holds it: 2 added limits, costs and slack, and 3 added the
label, the shared-mesh scheme, and the names and failure rates of links."""

_ALWAYS_WRITTEN = "scheme", "disjoint", "scope", "revisit", "risks"
_DETAILS = "priority", "bundle", "vlan", "cause", "hosts", "identity", "max_restoration", "note"
_MEASURES = "max_restoration", "switching_time", "max_km"
_Limit = Optional[Annotated[Number, Field(gt=0)]]


class _Route(Schema):
    nodes: list[StrictStr]
    channels: list[StrictInt]
    via: list[Optional[StrictStr]] = Field(default_factory=list)

    @model_validator(mode="after")
    def _names_every_hop(self) -> _Route:
        if self.via and len(self.via) != len(self.nodes) - 1:
            raise ValueError('"via" needs one entry for each hop: the name of its link, or null')
        return self

    def route(self) -> Route:
        return Route(tuple(self.nodes), tuple(self.channels), (*self.via,) if any(self.via) else ())


class _Demand(Schema):
    id: Name
    ends: Ends
    priority: Priority = 0
    vlan: Optional[Label] = None
    hosts: Flag = False
    max_restoration: _Limit = None


class _Routed(_Demand):
    working: _Route
    protection: Optional[_Route] = None
    detours: list[Optional[_Route]] = Field(default_factory=list)
    bundle: Optional[Name] = None
    cause: Optional[StrictStr] = None
    identity: Optional[Annotated[Whole, Field(ge=1, le=MAX_IDENTITY)]] = None
    note: Optional[StrictStr] = None
    restoration_ms: Optional[Number] = None  # follows from the routes, so it is not read

    def routed(self) -> RoutedDemand:
        protection, *detours = (r.route() if r else None for r in (self.protection, *self.detours))
        routes = self.working.route(), protection, tuple(detours)
        return RoutedDemand(self.id, self.ends, *routes, **{k: getattr(self, k) for k in _DETAILS})


class _Blocked(_Demand):
    channels: Label = 1
    cause: StrictStr

    def blocked(self) -> Blocked:
        return Blocked(Demand(**self.model_dump(exclude={"cause"})), self.cause)


class _Options(Schema):
    scheme: SchemeName = "pxt"
    disjoint: Disjoint = "node"
    scope: Scope = "path"
    revisit: Flag = False
    risks: Flag = True
    algorithm: Algorithm = "default"
    max_restoration: _Limit = None
    switching_time: Annotated[Number, Field(ge=0)] = 0
    max_km: _Limit = None
    cost: Cost = "link"
    continuity: Flag = False
    slack: Annotated[Whole, Field(ge=0)] = 0


class _Bandwidth(Schema):
    working: Whole
    protection: Whole


class _PlanFile(Schema):
    format: Whole
    network: dict[str, Any]
    options: Optional[_Options] = None
    seed: Optional[Whole] = None
    label: Optional[Name] = None
    demands: Annotated[list[_Routed], at_most(MAX_DEMANDS)]
    blocked: Annotated[list[_Blocked], at_most(MAX_DEMANDS), Field(default_factory=list)]
    bandwidth: Optional[_Bandwidth] = None
    highest_channel: Optional[Whole] = None
    lower_bound: Optional[Number] = None
    explanation: Optional[list[Any]] = None


def route_to_json(route: Route | None) -> dict[str, Any] | None:
    if not route:
        return None
    via = {"via": list(route.via)} if route.via else {}
    return {"nodes": list(route.nodes), "channels": list(route.channels), **via}


def routed_to_json(demand: RoutedDemand) -> dict[str, Any]:
    """One entry of a plan's ``demands``. Keys after ``protection`` appear only when set."""
    details: dict[str, Any] = {"detours": [route_to_json(detour) for detour in demand.detours]}
    details.update({key: getattr(demand, key) for key in _DETAILS})
    return {
        "id": demand.id,
        "ends": list(demand.ends),
        "working": route_to_json(demand.working),
        "protection": route_to_json(demand.protection),
        **{key: value for key, value in details.items() if value},
    }


def routed_from_json(data: object) -> RoutedDemand:
    """The inverse of ``routed_to_json``. Raises PxtError if the data has another shape."""
    return Document(data).validate(_Routed).routed()


def options_to_json(options: Options) -> dict[str, Any]:
    """Later options are left out at their defaults, so that a state file still matches."""
    defaults = asdict(Options())
    return {
        name: float(value) if name in _MEASURES else value
        for name, value in asdict(options).items()
        if name in _ALWAYS_WRITTEN or value != defaults[name]
    }


def _format_of(plan: Plan) -> int:
    demands: tuple[Demand | RoutedDemand, ...] = (
        *plan.network.demands,
        *plan.demands,
        *(blocked.demand for blocked in plan.blocked),
    )
    later = options_to_json(plan.options).keys() - {*_ALWAYS_WRITTEN, "algorithm"}
    has_later_keys = any(link.name or link.rates for link in plan.network.links)
    if has_later_keys or plan.label or plan.options.scheme == SHARED_MESH.name:
        return 3
    return 2 if later or any(demand.max_restoration for demand in demands) else 1


def plan_to_json(plan: Plan) -> dict[str, Any]:
    """A plan as data for ``json.dumps``. Its ``network`` is a complete network file."""
    times = plan.restoration_ms
    return {
        "format": _format_of(plan),
        "network": network_to_json(plan.network),
        "options": options_to_json(plan.options),
        "seed": plan.seed,
        **({"label": plan.label} if plan.label else {}),
        "demands": [
            routed_to_json(demand) | ({"restoration_ms": times[demand.id]} if times else {})
            for demand in plan.demands
        ],
        "blocked": [
            {
                "id": blocked.demand.id,
                "ends": list(blocked.demand.ends),
                **demand_details(blocked.demand),
                "cause": blocked.cause,
            }
            for blocked in plan.blocked
        ],
        "bandwidth": plan.bandwidth._asdict(),
        **({"highest_channel": highest_channel(plan)} if plan.options.continuity else {}),
    }


def is_plan(document: Document) -> bool:
    data = document.data
    return isinstance(data, dict) and "links" not in data and bool({"format", "network"} & {*data})


def read_plan(document: Document) -> tuple[Plan, Bandwidth | None]:
    """A saved plan, and the bandwidth that it states. Only its shape is checked here."""
    if not is_plan(document):
        raise document.error((), 'not a saved plan. Make one with "pxt plan NETWORK --json".')
    version = document.data.get("format", FORMAT)
    if type(version) is int and version > FORMAT:
        cause = f"this plan has format {version}, and this release reads {FORMAT}. Upgrade pxt-sdn."
        raise document.error(("format",), cause)
    if type(version) is not int or version < 1:
        raise document.error(("format",), f'a saved plan is JSON with "format": 1 to {FORMAT}')
    content = document.validate(_PlanFile)
    plan = Plan(
        read_network(document.child("network"), "network", notify=lambda _: None),
        tuple(entry.routed() for entry in content.demands),
        tuple(entry.blocked() for entry in content.blocked),
        Options(**content.options.model_dump()) if content.options else Options(),
        content.seed,
        content.label,
    )
    if "demands" not in content.network:
        plan = replace(plan, network=replace(plan.network, demands=_offered(plan)))
    return plan, Bandwidth(**content.bandwidth.model_dump()) if content.bandwidth else None


def _offered(plan: Plan) -> tuple[Demand, ...]:
    """The demands that a plan answers, for a file that does not list them in its network."""
    carried = map(as_demand, bundles(plan.demands).values())
    return (*carried, *(blocked.demand for blocked in plan.blocked))


def plan_from_json(data: object) -> Plan:
    """The inverse of ``plan_to_json``. Use ``check_plan`` on a plan that you did not make.

    Raises:
        PxtError: The data is not a plan, or has a newer format.
    """
    return read_plan(Document(data))[0]


def load_plan(path: PathLike) -> Plan:
    """Read a saved plan, as ``plan_from_json`` does, with errors at their line."""
    return read_plan(Document.read(path))[0]


def save_plan(plan: Plan, path: PathLike) -> None:
    """Write a plan as ``pxt plan --json`` prints it."""
    write_file(Path(path), json.dumps(plan_to_json(plan), allow_nan=False) + "\n")


def require_valid(violations: Sequence[str], source: str = "") -> None:
    """Refuse a saved plan in which the checker has found these."""
    if violations:
        place = f"{source}: " if source else ""
        raise PxtError(f'{place}not a valid plan: {violations[0]}. "pxt check" lists all.')
