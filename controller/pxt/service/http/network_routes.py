"""The routes for nodes, links, ports and hosts.

A node's name may hold a slash, so what is to be removed is named in the query.
"""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import Any

from flask import Flask, request
from flask.typing import ResponseReturnValue

from pxt.formats import network_to_json
from pxt.model import Network, PxtError
from pxt.service.control import Control
from pxt.service.network import edits


def _query(name: str, count: int = 1) -> list[str]:
    if len(values := request.args.getlist(name)) != count:
        raise PxtError(f"the query must have {name} {'once' if count == 1 else 'twice'}")
    return values


def _force() -> bool:
    if (values := request.args.getlist("force")) not in ([], ["true"], ["false"]):
        raise PxtError("force: expected true or false")
    return values == ["true"]


def add_network_routes(api: Flask, control: Control, body: Callable[[], object]) -> None:
    def add(edit: Callable[[Network, object], Network]) -> ResponseReturnValue:
        changes, given = control.for_changing().provisioner, body()
        content = network_to_json(changes.edit(lambda network: edit(network, given)))
        return {"nodes": content["nodes"], "links": content["links"]}, 201

    def remove(edit: Callable[..., Network], *what: Any) -> ResponseReturnValue:
        changes = control.for_changing().provisioner
        changes.edit(lambda network: edit(network, *what), force=_force())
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
        return remove(edits.remove_link, *_query("end", 2))

    @api.post("/v1/ports")
    def add_port() -> ResponseReturnValue:
        return add(edits.add_port)

    @api.delete("/v1/ports")
    def remove_port() -> ResponseReturnValue:
        (port,) = _query("port")
        if not re.fullmatch(r"0*[1-9][0-9]{0,4}", port):
            raise PxtError("port: expected a port number")
        return remove(edits.remove_port, *_query("node"), int(port))
