"""Runs the application on os-ken, which no longer ships a manager of its own."""

from __future__ import annotations

import signal
import socket
import ssl
from dataclasses import dataclass

from pxt.model import Plan, PxtError
from pxt.openflow import compat
from pxt.service.settings import Address, Settings


@dataclass(frozen=True)
class Tls:
    """The controller's certificate and key, and the authority that signed the switches'."""

    certificate: str
    key: str
    authority: str

    def check(self) -> None:
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        files = f"{self.certificate} and {self.key}"
        try:
            context.load_cert_chain(self.certificate, self.key, password=lambda: b"")
            files = self.authority
            context.load_verify_locations(self.authority)
        except OSError as error:
            cause = "expected unencrypted PEM files that belong together"
            if not isinstance(error, ssl.SSLError):
                cause = str(error.strerror)
            raise PxtError(f"{files}: {cause}") from None


def _check_free(address: Address) -> None:
    # os-ken would only log a failure to listen, or share the port with another controller.
    try:
        socket.create_server(address.resolved(), family=address.family).close()
    except OSError as error:
        raise address.refusal("OpenFlow", "--openflow", error) from None


def serve(plan: Plan, settings: Settings, openflow: Address, tls: Tls | None = None) -> None:
    """Run the controller until SIGINT or SIGTERM."""
    _check_free(openflow)
    if tls:
        tls.check()
    compat.hub.patch(thread=False)
    from pxt.service.runtime import Service

    options = compat.load("controller.controller").CONF
    options(args=[], project="os_ken", default_config_files=[], default_config_dirs=[])
    options.set_override("ofp_listen_host", openflow.resolved()[0])
    options.set_override("ofp_ssl_listen_port" if tls else "ofp_tcp_listen_port", openflow.port)
    if tls:
        options.set_override("ctl_cert", tls.certificate)
        options.set_override("ctl_privkey", tls.key)
        options.set_override("ca_certs", tls.authority)

    stop: list[int] = []
    manager = compat.app_manager.AppManager.get_instance()
    service = Service(plan, settings, compat.error_name)
    for number in signal.SIGINT, signal.SIGTERM:
        # Exiting from inside the handler would hang the event loop.
        signal.signal(number, lambda received, _: stop.append(received))
    manager.load_apps(["pxt.openflow.app"])
    manager.instantiate_apps(**manager.create_contexts(), service=service)
    service.log.info("OpenFlow on %s%s", openflow, " with TLS" if tls else "")
    while not stop:
        compat.hub.sleep(0.2)
    manager.close()
