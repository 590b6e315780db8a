"""``pxt serve``."""

import inspect
import logging
from collections.abc import Callable
from enum import Enum
from typing import Annotated, Any, Literal, Optional, cast, get_args, get_origin

import typer

from pxt.cli.flags.signalling import note_if_unused
from pxt.cli.options import Source, takes_network
from pxt.model import PxtError
from pxt.model.network import NOTHING_KNOWN
from pxt.protection.settings import Flag
from pxt.service.settings import Address, Settings

DEFAULT_API = Settings().api


def _takes_settings(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command a flag for each of the controller's settings, in place of its ``**values``."""
    source, *own, _ = inspect.signature(command).parameters.values()
    flags = []
    for name, field in Settings.model_fields.items():
        for flag in (item for item in field.metadata if isinstance(item, Flag)):
            kind, default = cast(Any, field.annotation), field.default
            if get_origin(kind) is Literal:
                kind = cast(Any, Enum)(name, {word: word for word in get_args(kind)}, type=str)
                default = kind(default)
            names = "/".join(filter(None, (Settings().name_of(name), flag.opposite)))
            option = typer.Option(
                names, metavar=flag.metavar, help=flag.summary, rich_help_panel=flag.panel
            )
            command.__annotations__[name] = Annotated[kind, option]
            flags.append(inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default))
    own = [parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in own]
    cast(Any, command).__signature__ = inspect.Signature([source, *flags, *own])
    return command


def _tls_file(summary: str) -> Any:
    return typer.Option(metavar="FILE", help=summary, rich_help_panel="Security")


@takes_network(default=NOTHING_KNOWN)
@_takes_settings
def serve(
    source: Source,
    openflow: Annotated[
        str, typer.Option(metavar="HOST:PORT", help="Where switches connect.")
    ] = "127.0.0.1:6653",
    tls_cert: Annotated[Optional[str], _tls_file("Certificate for OpenFlow over TLS.")] = None,
    tls_key: Annotated[Optional[str], _tls_file("Its private key.")] = None,
    tls_ca: Annotated[Optional[str], _tls_file("Authority that signed the switches' own.")] = None,
    **values: Any,
) -> None:
    """Run the controller. With no NETWORK, it discovers switches, links and hosts."""
    from pxt.openflow import launcher
    from pxt.service.network.start import starting_plan

    files = [file for file in (tls_cert, tls_key, tls_ca) if file]
    if len(files) not in (0, 3):
        raise PxtError("TLS needs all of --tls-cert, --tls-key and --tls-ca")
    values = {name: v.value if isinstance(v, Enum) else v for name, v in values.items()}
    settings = Settings.build({**values, "network": source.name or None})
    note_if_unused(
        settings.cross_connect_delay or settings.signalling,
        settings.handshake != Settings().handshake,
        settings.cross_connects_at_once,
    )
    address = Address.parse(openflow, "--openflow")
    logging.basicConfig(format="%(asctime)s %(message)s")
    logging.getLogger("pxt").setLevel(logging.INFO)
    logging.getLogger("pxt.http").setLevel(logging.WARNING)
    saved = source.saved and source.plan()
    plan = starting_plan(source.network, saved, settings.discover, source.options, source.seed)
    launcher.serve(plan, settings, address, launcher.Tls(*files) if files else None)
