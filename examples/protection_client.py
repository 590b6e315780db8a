"""A Ryu application that asks pxt-sdn for a demand, and follows what happens to it.

    ryu-manager examples/protection_client.py

pxt-sdn is loaded with it. Once two switches have been found with hosts, VLAN 100 joins them.
"""

from ryu.base.app_manager import RyuApp
from ryu.controller.handler import set_ev_cls

from pxt import PxtError
from pxt.openflow import interface


class ProtectionClient(RyuApp):
    @set_ev_cls(interface.ProtectionEvent)
    def on_event(self, event):
        if event.kind == "added":
            self.ask_once()
        elif event.kind == "demand" and event.details["id"] == "mine":
            self.logger.info("my demand's state: %s", event.details["state"])

    def ask_once(self):
        demands = interface.status()["demands"]
        if demands and all(demand["id"] != "mine" for demand in demands):
            try:
                interface.add_demand({"id": "mine", "ends": demands[0]["ends"], "vlan": 100})
            except PxtError as error:
                self.logger.error("refused: %s", error)
