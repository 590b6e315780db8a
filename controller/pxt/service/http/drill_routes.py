"""The routes by which ``pxt drill`` cuts links and has probes sent."""

from __future__ import annotations

from collections.abc import Callable
from importlib import metadata
from typing import Annotated, Any

from flask import Flask
from flask.typing import ResponseReturnValue
from pydantic import Field

from pxt.formats import Document
from pxt.formats.given_links import GivenLink, find_links
from pxt.formats.parsing.fields import Name, Number, Schema
from pxt.model import LinkId, link_id
from pxt.protection.settings import EngineSettings
from pxt.service.control import Control
from pxt.service.term import Term


class CutsBody(Schema):
    links: list[GivenLink]
    seconds: Annotated[Number, Field(ge=1, le=3600)] = 30


class ProbesBody(Schema):
    demands: list[Name]
    avoid: list[GivenLink] = Field(default_factory=list)
    interval_ms: Annotated[Number, Field(ge=1, le=1000)] = 5
    seconds: Annotated[Number, Field(ge=1, le=120)] = 30


def _links(term: Term, given: list[GivenLink]) -> list[LinkId]:
    return [link_id(*link) for one in given for link in find_links(term.engine.network, [one])]


def add_drill_routes(
    api: Flask, control: Control, settings: EngineSettings, body: Callable[[], object]
) -> None:
    def report(term: Term) -> dict[str, Any]:
        running = settings.model_dump(mode="json", include=set(EngineSettings.model_fields))
        return {
            "cuts": term.cuts.report(),
            "links": term.reports.links(),
            "settings": {**running, "restore": term.engine.state.policy.restore},
            "version": metadata.version("pxt-sdn"),
        }

    @api.get("/v1/drill")
    def drill() -> ResponseReturnValue:
        return report(control.for_reading())

    @api.put("/v1/drill/cuts")
    def hold() -> ResponseReturnValue:
        term, given = control.for_changing(), Document(body()).validate(CutsBody)
        term.cuts.hold(_links(term, given.links), given.seconds)
        return report(term)

    @api.post("/v1/drill/probes")
    def start_probes() -> ResponseReturnValue:
        term, given = control.for_changing(), Document(body()).validate(ProbesBody)
        avoid = _links(term, given.avoid)
        return term.probes.start({*given.demands}, given.interval_ms, given.seconds, avoid), 201

    @api.delete("/v1/drill/probes/<int:run>")
    def stop_probes(run: int) -> ResponseReturnValue:
        return control.for_changing().probes.stop(run)
