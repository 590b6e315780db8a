"""The controller's events in words."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from pxt.model.words import some


def role_in_words(report: Mapping[str, Any]) -> str:
    if report["role"] == "leader":
        return f"leading, with generation {report['generation']}"
    return f"standing by; {report['leader'] or 'no controller'} leads"


def describe(event: Mapping[str, Any]) -> str:
    kind = event["kind"]
    if kind == "link":
        return "link {}-{} is {}".format(*event["link"], event["state"])
    if kind == "switch":
        return f"{event['node']} {'connected' if event['connected'] else 'disconnected'}"
    if kind == "write":
        return f"{event['node']} answered {event['rules']} rule changes in {event['ms']:.1f} ms"
    if kind == "rejected":
        return f"{event['node']} rejected a rule: {event['cause']}"
    if kind == "tampered":
        return f"{event['node']} does not hold the rules that it was sent, which are sent again"
    if kind == "role":
        return role_in_words(event)
    if kind == "etcd":
        return str(event["problem"] or "etcd answers again")
    if kind == "host":
        return "host {address} is on {node} port {port}".format(**event)
    if kind == "topology":
        changes = (f"{how} {some(event[how], 8)}" for how in ("added", "removed") if event[how])
        return "; ".join(changes) or "ports have changed"
    if kind == "demand":
        where = "down" if event["state"] == "down" else f"on {event['state']}"
        note = "" if event["state"] == "down" or event["protected"] else ", unprotected"
        return f"{event['id']} is {where}{note}" + (
            f": {event['reason']}" if event["reason"] else ""
        )
    return f"{event.get('command', kind)} {some(event['ids'], 5)}"
