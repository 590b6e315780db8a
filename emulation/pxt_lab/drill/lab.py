"""The testbed from Python."""

from __future__ import annotations

import os
from typing import Any

from pxt.drills.results import Result
from pxt.drills.scenario.other import one_other, plan_for
from pxt.drills.scenario.settings import Settings
from pxt.drills.scenario.steps import Step, load_scenario
from pxt.drills.step_result import StepResult
from pxt.formats import Document
from pxt.formats.load import load
from pxt.model import Network, Plan, PxtError
from pxt.planning import plan_network
from pxt_lab.drill.rig import Rig


class Lab:
    """Real switches and a controller for a network. Use it in a ``with`` block, from one thread.

    Args:
        network: A file, a shipped name, a ``Network`` or a ``Plan``.
        ryu_manager: Load the application with this ``ryu-manager``, in place of ``pxt serve``.
        capture: Write every frame on every cable to this pcapng file.
        app, controller_command: Drill this controller in place of ours, as the flags do.
        settings: As under ``settings`` in a scenario file.

    Raises:
        PxtError: Bad input, a missing prerequisite, or a testbed that did not work.
    """

    def __init__(
        self,
        network: str | os.PathLike[str] | Network | Plan,
        *,
        ryu_manager: str | None = None,
        capture: str | os.PathLike[str] | None = None,
        app: str | os.PathLike[str] | None = None,
        controller_command: str | None = None,
        **settings: Any,
    ) -> None:
        chosen = Document(settings).validate(Settings)
        if not isinstance(network, (Network, Plan)):
            loaded = load(network)
            network = loaded.plan or loaded.network
        module = None if app is None else os.fspath(app)
        if other := one_other(module, controller_command, None, ryu_manager):
            plan = plan_for(other, network.network if isinstance(network, Plan) else network)
        else:
            plan = network if isinstance(network, Plan) else plan_network(network)
        self._rig = Rig(plan, chosen, ryu_manager=ryu_manager, capture=capture, other=other)
        if cause := self._rig.breakdown:
            self.close()
            raise PxtError(cause)

    def __enter__(self) -> Lab:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Remove the testbed. ``result`` still works afterwards."""
        self._rig.close()

    @property
    def plan(self) -> Plan:
        """The plan in service, with each demand's VLAN."""
        return self._rig.now.plan

    def do(self, **step: Any) -> StepResult:
        """Carry out and judge one step, given with the keys that it has in a scenario file."""
        return self._rig.carry_out(Document(step).validate(Step))

    def play(self, scenario: str | os.PathLike[str]) -> list[StepResult]:
        """Carry out a scenario file or a shipped one. The lab must have its settings."""
        loaded = load_scenario(os.fspath(scenario))
        for name, value in loaded.settings.model_dump(exclude_unset=True).items():
            if getattr(self._rig.settings, name) != value:
                advice = f"start the lab with {name}={value!r}"
                raise loaded.document.error(("settings", name), advice)
        self._rig.now.world.rehearse(loaded.steps, loaded.document)
        return [self._rig.carry_out(step) for step in loaded.steps]

    def status(self) -> dict[str, Any]:
        """What the controller answers to ``GET /v1/status``."""
        return dict(self._rig.controller.api.get("status"))

    def host(self, node: str) -> Any:
        """The Mininet host at a node, or a plain host by its own name."""
        return self._rig.host(node)

    def result(self) -> Result:
        """All that has been measured so far."""
        return self._rig.result()
