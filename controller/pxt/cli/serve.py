"""``pxt serve``."""

import logging
from enum import Enum
from typing import Annotated, Any, Optional

import typer

from pxt.cli.flags.signalling import AtOnceFlag, Handshake, HandshakeFlag, note_if_unused
from pxt.cli.options import Source, takes_network
from pxt.model import PxtError
from pxt.model.network import NOTHING_KNOWN
from pxt.protection.circuits import Policy

DEFAULT_API = "127.0.0.1:8080"


class Failover(str, Enum):
    controller = "controller"
    switch = "switch"


def _option(panel: str, metavar: Optional[str], summary: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=summary, rich_help_panel=panel)


@takes_network(default=NOTHING_KNOWN)
def serve(
    source: Source,
    discover: Annotated[
        bool, typer.Option("--discover", help="Learn from the switches what NETWORK leaves out.")
    ] = False,
    state: Annotated[
        Optional[str],
        typer.Option(
            metavar="FILE|URL",
            help="SQLite file, or etcd://HOST:PORT/NAME to share it with standby controllers. "
            "Default: a file under ~/.local/state/pxt.",
        ),
    ] = None,
    openflow: Annotated[
        str, typer.Option(metavar="HOST:PORT", help="Where switches connect.")
    ] = "127.0.0.1:6653",
    api: Annotated[
        str, typer.Option(metavar="HOST:PORT", help="REST API, metrics and status page.")
    ] = DEFAULT_API,
    advertise: Annotated[
        Optional[str],
        typer.Option(metavar="HOST:PORT", help="The API, as standbys name it. Default: --api."),
    ] = None,
    failover: Annotated[
        Failover, _option("Protection", None, "Who acts first on a failure.")
    ] = Failover.controller,
    hold_off: Annotated[
        float, _option("Protection", "MS", "Ignore a link that is down for less than this.")
    ] = 0,
    wait_to_restore: Annotated[
        float, _option("Protection", "SECONDS", "How long a repaired route must stay up.")
    ] = Policy.wait_to_restore,
    revertive: Annotated[
        bool,
        _option("Protection", None, "Return to a repaired route.", "--revertive/--non-revertive"),
    ] = True,
    reroute_after: Annotated[
        Optional[float],
        _option("Protection", "SECONDS", "Find new routes when a failure lasts this long."),
    ] = None,
    cross_connect_delay: Annotated[
        float, _option("Signalling", "MS", "Model a delay at each node that has to switch.")
    ] = 0,
    signalling: Annotated[
        bool,
        _option("Signalling", None, "Model the light time between nodes.", "--signalling"),
    ] = False,
    handshake: HandshakeFlag = None,
    cross_connects_at_once: AtOnceFlag = None,
    mtu: Annotated[
        int, _option("Protection", "BYTES", "The clients' MTU, which check frames fill.")
    ] = 1500,
    token_file: Annotated[
        Optional[str], _option("Security", "FILE", "Bearer token; needed off loopback.")
    ] = None,
    tls_cert: Annotated[
        Optional[str], _option("Security", "FILE", "Certificate for OpenFlow over TLS.")
    ] = None,
    tls_key: Annotated[Optional[str], _option("Security", "FILE", "Its private key.")] = None,
    tls_ca: Annotated[
        Optional[str], _option("Security", "FILE", "Authority that signed the switches' own.")
    ] = None,
) -> None:
    """Run the controller. With no NETWORK, it discovers switches, links and hosts."""
    from pxt.openflow import launcher
    from pxt.service.network.start import starting_plan
    from pxt.service.settings import Address, Settings

    files = [file for file in (tls_cert, tls_key, tls_ca) if file]
    if len(files) not in (0, 3):
        raise PxtError("TLS needs all of --tls-cert, --tls-key and --tls-ca")
    settings = Settings.build(
        {
            "network": source.name or None,
            "mtu": mtu,
            "state": state,
            "api": api,
            "advertise": advertise,
            "token_file": token_file,
            "failover": failover.value,
            "hold_off": hold_off,
            "wait_to_restore": wait_to_restore,
            "revertive": revertive,
            "reroute_after": reroute_after,
            "cross_connect_delay": cross_connect_delay,
            "signalling": signalling,
            "handshake": (handshake or Handshake.in_turn).value,
            "cross_connects_at_once": cross_connects_at_once,
        }
    )
    note_if_unused(cross_connect_delay or signalling, handshake, cross_connects_at_once)
    address = Address.parse(openflow, "--openflow")
    logging.basicConfig(format="%(asctime)s %(message)s")
    logging.getLogger("pxt").setLevel(logging.INFO)
    logging.getLogger("pxt.http").setLevel(logging.WARNING)
    saved = source.saved and source.plan()
    plan = starting_plan(source.network, saved, discover, source.options, source.seed)
    launcher.serve(plan, settings, address, launcher.Tls(*files) if files else None)
