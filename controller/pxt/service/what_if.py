"""What a fault would do to the demands in service. Asking changes nothing."""

from __future__ import annotations

from typing import Annotated, Any, Optional

from pydantic import Field, model_validator

from pxt.formats import Document
from pxt.formats.given_links import GivenLink, Links, find_links, find_risk
from pxt.formats.parsing.fields import Flag, Name, Number, Schema
from pxt.formats.plan_file import route_to_json
from pxt.model import LinkId, Network, PxtError, link_id
from pxt.protection.circuits import Circuit
from pxt.protection.forecast import Situation
from pxt.protection.what_if import Change, Fault
from pxt.service import snapshot
from pxt.service.context import Context
from pxt.service.network import edits
from pxt.service.planning_process import Planning
from pxt.switching.engine import Engine
from pxt.switching.status import link_details

_KINDS = "cut", "fail_node", "fail_risk", "silence", "stop", "degrade"
_SLICE = 16
"""Demands looked at between two chances for a failure to be handled."""


class FaultBody(Schema):
    """The steps of a scenario that leave something broken."""

    cut: Optional[Links] = None
    fail_node: Optional[Name] = None
    fail_risk: Optional[Name] = None
    silence: Optional[GivenLink] = None
    stop: Optional[Name] = None
    degrade: Optional[GivenLink] = None
    one_way: Flag = False
    loss: Annotated[Number, Field(ge=0.1, le=50)] = 5

    @model_validator(mode="after")
    def _has_one_fault(self) -> FaultBody:
        if sum(getattr(self, kind) is not None for kind in _KINDS) != 1:
            raise ValueError(f"give exactly one of {', '.join(_KINDS)}")
        return self

    def links(self, network: Network) -> list[LinkId]:
        if node := self.fail_node or self.stop:
            return [
                link.id for link in network.links_at[edits.find_node(network, node, PxtError).name]
            ]
        if self.fail_risk:
            return sorted(find_risk(network, self.fail_risk))
        given = self.cut or [one for one in (self.silence, self.degrade) if one]
        return list(dict.fromkeys(link_id(*link) for link in find_links(network, given)))


class WhatIf:
    """It waits for the planning process, where no failover is delayed. Use green threads."""

    def __init__(self, engine: Engine, planning: Planning, context: Context) -> None:
        self._engine, self._planning, self._context = engine, planning, context

    def ask(self, body: object) -> dict[str, Any]:
        engine, given = self._engine, Document(body).validate(FaultBody)
        links, restore = given.links(engine.network), engine.state.policy.restore
        fault, note = Fault(links, [*filter(None, [given.fail_node or given.stop])], "down"), None
        if given.degrade:
            # Check frames go there and back.
            loss = given.loss * (1 if given.one_way else 2 - given.loss / 100)
            is_left = restore and loss > self._context.settings.degrade_threshold
            fault = Fault(links if is_left else [], [], "degraded")
            if not is_left:
                why = "It is within --degrade-threshold" if restore else "There is no --restore"
                note = f"{why}, so demands would stay on the link and lose those frames."
        elif (given.silence or given.stop) and not restore:
            fault = fault._replace(effect="unnoticed")
            note = "Without --restore nothing acts on this fault. With BFD it would be like a cut."
        engine.catch_up()
        found = self._planning.read(snapshot.what_if, Situation.of(engine.state), fault)
        answer: dict[str, Any] = {"demands": [], "rerouted": [], "unprotected": []}
        for number, change in enumerate(found):
            if not number % _SLICE:
                self._context.sleep(0)
                engine.catch_up()
            if circuit := engine.state.circuits.get(change.demand):
                self._add(answer, circuit, change)
        return {**answer, "links": list(map(link_details, links)), "note": note}

    def _add(self, answer: dict[str, Any], circuit: Circuit, change: Change) -> None:
        """Allow for what the status knows and the state machine does not, such as lost frames."""
        statuses, (name, before, after, reason, uncertain) = self._engine.statuses, change
        was, has_moved = statuses.status(circuit), after.route.links != before.route.links
        state: str = "protection" if after.place == "temporary" else after.place
        if after.place != "down" and not has_moved and before.place != "down":
            state = was.state
        elif after.place != "down" and (doubt := statuses.foreseen_doubt(circuit, after.route)):
            state, reason = doubt.state, doubt.reason
        entry = {
            "id": name,
            "ends": list(circuit.demand.ends),
            "state": state,
            "was": was.state,
            "protected": after.protected and state in ("working", "protection"),
            "reason": reason,
            "temporary": route_to_json(after.route if after.place == "temporary" else None),
            "uncertain": uncertain,
        }
        if state != was.state:
            answer["demands"].append(entry)
        elif uncertain or (has_moved and state != "down"):
            answer["rerouted"].append(entry)
        if was.protected and not entry["protected"] and state != "down":
            answer["unprotected"].append(name)
