"""The routes for nodes, links, ports, hosts and drains.

A node's name may hold a slash, so what is to be removed is named in the query.
"""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import Any

from flask import Flask, request
from flask.typing import ResponseReturnValue
from pydantic import StrictBool

from pxt.formats import Document, network_to_json
from pxt.formats.parsing.fields import Ends, Name, Schema
from pxt.model import Network, PxtError
from pxt.service.control import Control
from pxt.service.draining import Target
from pxt.service.network import edits


class DrainBody(Schema):
    ends: Ends = ("", "")
    name: Name = ""
    node: Name = ""
    force: StrictBool = False
    dry_run: StrictBool = False


def _query(name: str, count: int = 1) -> list[str]:
    if len(values := request.args.getlist(name)) != count:
        raise PxtError(f"the query must have {name} {'once' if count == 1 else 'twice'}")
    return values


def _flag(name: str) -> bool:
    if (values := request.args.getlist(name)) not in ([], ["true"], ["false"]):
        raise PxtError(f"{name}: expected true or false")
    return values == ["true"]


def _link() -> list[str]:
    name = _query("name") if "name" in request.args else []
    ends = _query("end", 2) if "end" in request.args or not name else []
    return [*ends, *name]


def target_in_query() -> Target:
    node = _query("node")[0] if "node" in request.args else None
    return Target(node, _link() if "end" in request.args or "name" in request.args else ())


def add_network_routes(api: Flask, control: Control, body: Callable[[], object]) -> None:
    def add(edit: Callable[[Network, object], Network]) -> ResponseReturnValue:
        changes, given = control.for_changing().changes, body()
        content = network_to_json(changes.edit(lambda network: edit(network, given)))
        return {"nodes": content["nodes"], "links": content["links"]}, 201

    def remove(edit: Callable[..., Network], *what: Any) -> ResponseReturnValue:
        changes = control.for_changing().changes
        changes.edit(lambda network: edit(network, *what), force=_flag("force"))
        return "", 204

    @api.get("/v1/hosts")
    def hosts() -> ResponseReturnValue:
        return {"hosts": control.for_reading().reports.hosts()}

    @api.post("/v1/nodes")
    def add_node() -> ResponseReturnValue:
        return add(edits.add_node)

    @api.delete("/v1/nodes")
    def remove_node() -> ResponseReturnValue:
        return remove(edits.remove_node, *_query("name"))

    @api.post("/v1/links")
    def add_link() -> ResponseReturnValue:
        return add(edits.add_link)

    @api.delete("/v1/links")
    def remove_link() -> ResponseReturnValue:
        return remove(edits.remove_link, *_link())

    def change_drains(target: Target, drain: bool, dry_run: bool, force: bool) -> dict[str, Any]:
        if dry_run:
            return control.for_reading().draining.foresee(target, drain=drain)
        return control.for_changing().draining.change(target, drain=drain, force=force)

    @api.post("/v1/drains")
    def drain() -> ResponseReturnValue:
        given = Document(body()).validate(DrainBody)
        link = [word for word in (*given.ends, given.name) if word]
        return change_drains(Target(given.node or None, link), True, given.dry_run, given.force)

    @api.delete("/v1/drains")
    def undrain() -> ResponseReturnValue:
        return change_drains(target_in_query(), False, _flag("dry_run"), False)

    @api.post("/v1/ports")
    def add_port() -> ResponseReturnValue:
        return add(edits.add_port)

    @api.delete("/v1/ports")
    def remove_port() -> ResponseReturnValue:
        (port,) = _query("port")
        if not re.fullmatch(r"0*[1-9][0-9]{0,4}", port):
            raise PxtError("port: expected a port number")
        return remove(edits.remove_port, *_query("node"), int(port))
