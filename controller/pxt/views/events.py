"""The controller's events in words."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from pxt.model.words import counted, some


def role_in_words(report: Mapping[str, Any]) -> str:
    if report["role"] == "leader":
        return f"leading, with generation {report['generation']}"
    return f"standing by; {report['leader'] or 'no controller'} leads"


def _subject(event: Mapping[str, Any]) -> str:
    if "link" not in event:
        return str(event["node"])
    ends = "-".join(event["link"])
    return f"link {event['name']} ({ends})" if event.get("name") else f"link {ends}"


def describe(event: Mapping[str, Any]) -> str:
    kind = event["kind"]
    if kind == "link":
        return f"{_subject(event)} is {event['state']}" + " (drained)" * ("drained" in event)
    if kind in ("condition", "drain"):
        condition = event.get("condition", "drained")
        return f"{_subject(event)} is {'no longer ' * event['over']}{condition}"
    if kind == "drill":
        order = "put up after" if event["over"] else "taken down for"
        return f"{event['node']} port {event['port']} is {order} a drill"
    if kind == "switch":
        return f"{event['node']} {'connected' if event['connected'] else 'disconnected'}"
    if kind == "write":
        changes = counted(event["rules"], "rule change")
        return f"{event['node']} answered {changes} in {event['ms']:.1f} ms"
    if kind == "rejected":
        return f"{event['node']} rejected a rule: {event['cause']}"
    if kind == "tampered":
        return f"{event['node']} does not hold the rules that it was sent, which are sent again"
    if kind == "role":
        return role_in_words(event)
    if kind == "etcd":
        return str(event["problem"] or "etcd answers again")
    if kind == "problem":
        return f"resolved: {event['problem']}" if event["over"] else str(event["problem"])
    if kind == "host":
        return "host {address} is on {node} port {port}".format(**event)
    if kind == "topology":
        parts = (f"{how} {some(event[how], 8)}" for how in ("added", "removed") if event[how])
        return "; ".join(parts) or "ports have changed"
    if kind == "demand" and event.get("temporary") and event["state"] != "down":
        return f"{event['id']} is {event['reason']}: {' - '.join(event['temporary']['nodes'])}"
    if kind == "demand":
        where = "down" if event["state"] == "down" else f"on {event['state']}"
        note = "" if event["state"] == "down" or event["protected"] else ", unprotected"
        return f"{event['id']} is {where}{note}" + (
            f": {event['reason']}" if event["reason"] else ""
        )
    return f"{event.get('command', kind)} {some(event['ids'], 5)}"
