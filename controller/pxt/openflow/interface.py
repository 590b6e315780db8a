"""What other Ryu applications may use. examples/protection_client.py shows how.

An application that handles ``ProtectionEvent`` has ours loaded with it. The functions wait for the
store and the switches, and raise ``pxt.PxtError`` where the REST API would refuse.
"""

from __future__ import annotations

from typing import Any

from pxt.model import PxtError
from pxt.openflow import compat
from pxt.service.runtime import Service

__all__ = ["ProtectionEvent", "add_demand", "release_demand", "status"]

compat.handler.register_service("pxt.openflow.app")


class ProtectionEvent(compat.load("controller.event").EventBase):  # type: ignore[misc]
    """One of the events of ``GET /v1/events``. It comes after the switches have been served.

    Attributes:
        kind: such as ``link``, ``demand``, ``host`` or ``topology``.
        details: the whole event, as the API shows it.
    """

    def __init__(self, details: dict[str, Any]) -> None:
        super().__init__()
        self.kind: str = details["kind"]
        self.details = details


def _service() -> Service:
    if not (app := compat.app_manager.lookup_service_brick("PxtApp")):
        raise PxtError("pxt.openflow.app is not running yet. Call this from start() or a handler.")
    service: Service = app.service
    return service


def add_demand(entry: object) -> list[dict[str, Any]]:
    """As ``POST /v1/demands``: ``entry`` is a demand of a network file. Returns its status."""
    term = _service().control.for_changing()
    return term.reports.demands(term.provisioner.add(entry))


def release_demand(name: str) -> None:
    """As ``DELETE /v1/demands/NAME``."""
    _service().control.for_changing().provisioner.release(name)


def status() -> dict[str, Any]:
    """As ``GET /v1/status``."""
    return _service().control.for_reading().reports.status()
