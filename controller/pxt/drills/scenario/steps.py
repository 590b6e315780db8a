"""Scenario files: the steps of a drill, and what is expected of each."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from importlib import resources
from pathlib import Path
from typing import Annotated, Any, Literal, Optional

from pydantic import BeforeValidator, Field, model_validator

from pxt.drills.scenario.settings import Seconds, Settings
from pxt.formats import Document
from pxt.formats.demands import DemandEntry
from pxt.formats.given_links import GivenLink, Links, link_words, one_or_more
from pxt.formats.network_file import LinkEntry
from pxt.formats.parsing.fields import Flag, Name, Number, PortNumber, Schema, Whole
from pxt.model import PxtError
from pxt.model.errors import suggestion

FORMAT = 1
COMMANDS = "lockout", "force", "manual", "clear"
REWIRING = "add_link", "remove_link", "add_port", "remove_port"
DRAINING = "drain", "drain_node", "undrain", "undrain_node"
_QUALIFIES = {
    "one_way": ("silence", "degrade"),
    "times": ("flap",),
    "period": ("flap",),
    "loss": ("degrade",),
    "forced": ("drain", "drain_node"),
}
_SHIPPED = resources.files("pxt.topologies").joinpath("scenarios")


def _as_list(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


def _links_or_all(value: Any) -> Any:
    return [] if value == "all" else one_or_more(value or None)


class Expect(Schema):
    """What a step must lead to, on top of the checks that every step gets."""

    outage_ms: Optional[Annotated[Number, Field(ge=0)]] = None
    state: dict[Name, Literal["working", "protection", "temporary", "down"]] = Field(
        default_factory=dict
    )
    switches: Optional[list[Name]] = None


class HostPort(Schema):
    """A host port. A node's name alone leaves the choice of port to the testbed."""

    node: Name
    port: Optional[PortNumber] = None

    @model_validator(mode="before")
    @classmethod
    def _expand(cls, value: Any) -> Any:
        return {"node": value} if isinstance(value, str) else value

    def __str__(self) -> str:
        return f"{self.node} port {self.port}" if self.port else self.node


class Move(HostPort):
    host: Name

    def __str__(self) -> str:
        return f"{self.host} to {super().__str__()}"


class Step(Schema):
    """One action. The fields before ``one_way`` are the actions; the rest qualify them."""

    cut: Optional[Links] = None
    silence: Optional[GivenLink] = None
    fail_node: Optional[Name] = None
    fail_risk: Optional[Name] = None
    flap: Optional[GivenLink] = None
    repair: Optional[Annotated[list[GivenLink], BeforeValidator(_links_or_all)]] = None
    """An empty list stands for "all"."""
    repair_node: Optional[Name] = None
    repair_risk: Optional[Name] = None
    freeze: Optional[Name] = None
    thaw: Optional[Name] = None
    reboot: Optional[Name] = None
    add: Optional[DemandEntry] = None
    release: Optional[Name] = None
    lockout: Optional[Name] = None
    force: Optional[Name] = None
    manual: Optional[Name] = None
    clear: Optional[Name] = None
    reoptimize: Optional[Annotated[Number, Field(ge=0, le=60)]] = None
    controller: Optional[Literal["kill", "start", "restart"]] = None
    leader: Optional[Literal["kill", "revive", "freeze", "thaw"]] = None
    etcd: Optional[Literal["kill-one", "kill-all", "start"]] = None
    wait: Optional[Seconds] = None
    move: Optional[Move] = None
    add_link: Optional[LinkEntry] = None
    remove_link: Optional[GivenLink] = None
    add_port: Optional[HostPort] = None
    remove_port: Optional[HostPort] = None
    degrade: Optional[GivenLink] = None
    stop: Optional[Name] = None
    drain: Optional[GivenLink] = None
    drain_node: Optional[Name] = None
    undrain: Optional[GivenLink] = None
    undrain_node: Optional[Name] = None

    one_way: Flag = False
    leaderless: Flag = False
    """Kill the leader just before the fault."""
    times: Annotated[Whole, Field(ge=1, le=100)] = 3
    period: Annotated[Number, Field(ge=0.002, le=5)] = 0.1
    loss: Annotated[Number, Field(ge=0.1, le=50)] = 5
    """In percent."""
    forced: Flag = False
    watch: Optional[Seconds] = None
    time: Optional[Annotated[list[Name], BeforeValidator(_as_list), Field(min_length=1)]] = None
    expect: Expect = Field(default_factory=Expect)

    @model_validator(mode="before")
    @classmethod
    def _is_not_forced_by_command(cls, value: Any) -> Any:
        if isinstance(value, dict) and "force" in value and value.keys() & _QUALIFIES["forced"]:
            raise ValueError('"force" is a command for a demand. A drain takes "forced: true".')
        return value

    @model_validator(mode="after")
    def _has_one_action(self) -> Step:
        given = [name for name in ACTIONS if getattr(self, name) is not None]
        if len(given) != 1:
            found = " and ".join(given) or f"none of {', '.join(ACTIONS)}"
            raise ValueError(f"a step has one action, and this one has {found}")
        for option, actions in _QUALIFIES.items():
            if option in self.model_fields_set and given[0] not in actions:
                raise ValueError(f"{option} goes only with {' or '.join(actions)}")
        if self.leaderless and not self.strikes_once:
            raise ValueError("leaderless goes only with cut, silence, stop, fail_node or fail_risk")
        return self

    @property
    def action(self) -> str:
        return next(name for name in ACTIONS if getattr(self, name) is not None)

    @property
    def target(self) -> Any:
        return getattr(self, self.action)

    @property
    def links(self) -> list[GivenLink]:
        """The existing links that the step names. ``World.links_of`` looks them up."""
        single = self.silence or self.flap or self.remove_link
        single = single or self.degrade or self.drain or self.undrain
        return [single] if single else self.cut or self.repair or []

    @property
    def fault(self) -> bool:
        return self.action in ("cut", "silence", "flap", "stop", "fail_node", "fail_risk")

    @property
    def strikes_once(self) -> bool:
        return self.fault and not self.flap

    @property
    def stirs_controllers(self) -> bool:
        """Whether a controller or etcd starts or takes over, which takes processor time."""
        return bool(self.controller or self.leader or self.etcd or self.leaderless)

    def __str__(self) -> str:
        return self.words(self.links)

    def words(self, links: Sequence[GivenLink]) -> str:
        """The step as a result calls it, given what its links turned out to be."""
        target = self.target
        if self.action in ("wait", "reoptimize"):
            target = f"{target:g} s"
        elif self.add:
            target = " - ".join(self.add.ends)
        elif self.add_link:
            name = self.add_link.name
            target = link_words((*self.add_link.ends, name) if name else self.add_link.ends)
        elif links or self.repair == []:
            between = " to " if self.one_way else " - "
            target = ", ".join(link_words(link, between) for link in links) or "all"
        target = f"{target} by {self.loss:g}%" if self.degrade else target
        target = f"{target} with no leader" if self.leaderless else target
        return f"{self.action.replace('_', ' ')} {'at ' * self.action.endswith('port')}{target}"


_FIELDS = list(Step.model_fields)
ACTIONS = _FIELDS[: _FIELDS.index("one_way")]


class _File(Schema):
    format: Whole = FORMAT
    description: str = ""
    network: Optional[Name] = None
    settings: Settings = Field(default_factory=Settings)
    steps: Annotated[list[Step], Field(min_length=1, max_length=10_000)]


@dataclass(frozen=True)
class Scenario:
    """``network`` names the network that the scenario was written for, as a hint."""

    description: str
    network: str | None
    settings: Settings
    steps: list[Step]
    document: Document


def shipped_scenarios() -> list[str]:
    return sorted(Path(file.name).stem for file in _SHIPPED.iterdir() if ".yaml" in file.name)


def load_scenario(source: str) -> Scenario:
    """Read a file or a shipped name. ``World.rehearse`` then checks it against a plan."""
    if Path(source).exists():
        document = Document.read(source)
    elif source in shipped_scenarios():
        document = Document.parse(_SHIPPED.joinpath(f"{source}.yaml").read_text("utf-8"), source)
    else:
        hint = suggestion(source, shipped_scenarios()) or ' "pxt-lab scenarios" lists those.'
        raise PxtError(f"{source}: no such file or shipped scenario.{hint}")
    if isinstance(document.data, dict) and str(document.data.get("format", FORMAT)) != str(FORMAT):
        raise document.error(("format",), f"this release reads scenarios of format {FORMAT}")
    content = document.validate(_File)
    return Scenario(content.description, content.network, content.settings, content.steps, document)
