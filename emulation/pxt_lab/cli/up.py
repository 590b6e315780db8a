"""``pxt-lab up``."""

import contextlib
from typing import Annotated, Optional

import typer

from pxt.cli.flags.drills import settings_from
from pxt.cli.flags.signalling import AtOnceFlag, HandshakeFlag, note_if_unused
from pxt.cli.operate import TokenFile
from pxt.cli.options import Source, takes_network
from pxt.cli.runner import note
from pxt.cli.serve import DEFAULT_API
from pxt.model import PxtError
from pxt.model.errors import CheckFailed
from pxt_lab.cli import flags
from pxt_lab.cli.inputs import plan_of, program


@takes_network()
def up(
    source: Source,
    api: Annotated[
        Optional[str],
        typer.Option(metavar="HOST:PORT", help="Offer the API and status page here, on loopback."),
    ] = None,
    controller: Annotated[
        Optional[str],
        typer.Option(
            metavar="HOST:PORT",
            help="Attach to a running controller with OpenFlow here: ours, with its API at --api, "
            "or any other.",
        ),
    ] = None,
    token_file: TokenFile = None,
    failover: flags.FailoverFlag = None,
    restore: flags.RestoreFlag = None,
    control_delay: flags.ControlDelayFlag = None,
    propagation: flags.PropagationFlag = False,
    controller_at: flags.ControllerAtFlag = None,
    cross_connect_delay: flags.CrossConnectDelayFlag = None,
    signalling: flags.SignallingFlag = False,
    handshake: HandshakeFlag = None,
    cross_connects_at_once: AtOnceFlag = None,
    bfd: flags.BfdFlag = False,
    bfd_interval: flags.BfdIntervalFlag = None,
    flow_cache: flags.FlowCacheFlag = False,
    controllers: flags.ControllersFlag = None,
    ryu_manager: flags.RyuManagerFlag = None,
    app: flags.AppFlag = None,
    controller_command: flags.CommandFlag = None,
    patience: flags.PatienceFlag = None,
    settle: flags.SettleFlag = None,
) -> None:
    """Open the Mininet prompt, with the controller running and hosts at the client ports."""
    from pxt.drills.scenario.other import one_other
    from pxt.service.http.client import Client, NotOurs
    from pxt.service.settings import Address, is_loopback, read_token
    from pxt_lab.cli.prompt import Prompt
    from pxt_lab.drill.rig import Rig
    from pxt_lab.testbed.cluster import Cluster
    from pxt_lab.testbed.controller import Outside, Spawned

    settings = settings_from(
        bfd=bfd,
        bfd_interval=bfd_interval,
        failover=failover,
        restore=restore,
        control_delay=control_delay,
        flow_cache=flow_cache,
        propagation=propagation,
        controller_at=controller_at,
        controllers=controllers,
        cross_connect_delay=cross_connect_delay,
        signalling=signalling or None,
        handshake=handshake,
        cross_connects_at_once=cross_connects_at_once,
        patience=patience,
        settle=settle,
    )
    note_if_unused(settings.is_signalled, handshake, cross_connects_at_once)
    address, outside = Address.parse(api or DEFAULT_API, "--api"), None
    if controller and settings.is_signalled:
        raise PxtError("signalling is modelled by the controller, so give those flags to your own")
    other = one_other(
        app, controller_command, controller, None if controller else program(ryu_manager)
    )
    if controller:
        outside = Outside(
            Address.parse(controller, "--controller"), address, read_token(token_file)
        )
        try:
            Client(address, outside.token).get("health")
            other = None
        except NotOurs:
            if api:
                raise
            note(f"No pxt API answers at {address}, so {controller} is judged by frames alone.")
            outside = None
    elif other and api:
        raise PxtError(f"--api is our controller's, so not for {other}")
    elif not is_loopback(address.host):
        raise PxtError("--api: the testbed's controller has no token, so it is for loopback only")
    rig = Rig(
        plan_of(source, settings, other) if other else source.plan(),
        settings,
        ryu_manager=program(ryu_manager),
        attach=outside,
        api_port=address.port,
        other=other,
    )
    with contextlib.closing(rig):
        if rig.breakdown:
            raise CheckFailed(rig.breakdown)
        if api and isinstance(rig.controller, (Spawned, Cluster)):
            rig.controller.offer_api(address)
            note(f"API and status page on http://{address}/")
        Prompt(rig)
