"""NETWORK and the flags that go with it, declared once for every command."""

from __future__ import annotations

import functools
import inspect
import types
import typing
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from enum import Enum
from typing import TYPE_CHECKING, Annotated, Any, Optional

import typer

from pxt.cli.flags.inputs import INPUT_FLAGS
from pxt.cli.flags.planner import PLANNER_FLAGS, options_from
from pxt.cli.runner import note
from pxt.model import Network, Options, Plan, PxtError
from pxt.model.checker import check_plan, count_channels
from pxt.model.clients import host_demands
from pxt.model.plan import Bandwidth
from pxt.model.schemes import SchemeName
from pxt.model.words import counted

if TYPE_CHECKING:
    from pxt.formats.building.draft import Account

Command = Callable[..., None]


@dataclass(frozen=True)
class Source:
    """What NETWORK and its flags amount to.

    Attributes:
        name: NETWORK as it was typed, or else the value of ``--custom`` or ``--topo``.
        saved: The plan in that file, if it holds one and no flag asks for another. Not checked.
        stated: The bandwidth that the saved plan claims.
        files: Those that were read.
        account, demand_account: What was understood of the network's file, and of ``--demands``.
        reading: The arguments that ``load`` was given.
    """

    name: str
    network: Network
    options: Options
    seed: int | None
    saved: Plan | None = None
    stated: Bandwidth | None = None
    files: tuple[str, ...] = ()
    account: Account | None = None
    demand_account: Account | None = None
    reading: Mapping[str, Any] | None = None

    def under(self, scheme: SchemeName) -> Source:
        """The same input for a scheme. It keeps a saved plan only if that is the scheme's own."""
        if scheme == self.options.scheme and not (self.saved and self.saved.label):
            return self
        return replace(self, options=replace(self.options, scheme=scheme), saved=None)

    def missing_demands(self) -> str | None:
        """What to say if there are no demands, or none for the hosts."""
        if not self.saved and (hosts := host_demands(self.network, self.network.demands)):
            return (
                f"{self.name} has host ports. Add --host-demands to plan them as pxt serve does, "
                f"with {counted(len(hosts), 'demand')} that the file does not list."
            )
        if self.network.demands:
            return None
        return f"{self.name} has no demands. Add some with --traffic uniform or --demands FILE.csv."

    def violations(self) -> list[str]:
        """What is wrong with the saved plan, if there is one."""
        if self.saved is None:
            return []
        found: list[str] = [*check_plan(self.saved)]
        for kind, stated, actual in zip(
            Bandwidth._fields, self.stated or (), count_channels(self.saved)
        ):
            if stated != actual:
                found.append(f"{kind} bandwidth is stated as {stated}, but the routes use {actual}")
        return found

    def plan(self) -> Plan:
        """The saved plan, once it has passed the checker, or else a new one."""
        if self.saved is None:
            from pxt.planning import plan_network

            return plan_network(self.network, self.options, seed=self.seed)
        from pxt.formats.plan_file import require_valid

        require_valid(self.violations(), self.name)
        return self.saved


PlansArgument = Annotated[
    Optional[list[str]],
    typer.Argument(
        metavar="[PLAN]...",
        show_default=False,
        help="Further rows: saved plans for the same network, or files of routes.",
    ),
]

RoutesFlag = Annotated[Optional[list[str]], typer.Option(metavar="FILE", help="The same as PLAN.")]

_NETWORK = inspect.Parameter(
    "network",
    inspect.Parameter.KEYWORD_ONLY,
    default=None,
    annotation=Annotated[
        Optional[str],
        typer.Argument(
            metavar="[NETWORK]",
            show_default=False,
            help='A network file in any format, a saved plan, or a name from "pxt networks".',
        ),
    ],
)


def takes_network(
    *, without: Collection[str] = (), then: str | None = None, default: Network | None = None
) -> Callable[[Command], Command]:
    """Replace a command's first parameter, a Source, with NETWORK and the shared flags.

    ``without`` names the flags that make no sense for the command. ``then`` names an argument
    that follows NETWORK, and so comes first when ``--topo`` is given. ``default`` serves where
    no network is named; the source's name is then empty::

        @takes_network(without=["scheme"])
        def compare(source: Source, json: JsonFlag = False) -> None:
            print(source.network.name, source.options, source.seed, source.plan().bandwidth)
    """
    flags = [flag for flag in (*INPUT_FLAGS, *PLANNER_FLAGS) if flag.name not in without]

    def decorate(command: Command) -> Command:
        # Without the defaults: before Python 3.11, one of None hides Annotated inside Optional.
        bare = types.SimpleNamespace(__annotations__=command.__annotations__)
        hints = typing.get_type_hints(bare, command.__globals__, include_extras=True)
        own = [
            parameter.replace(kind=parameter.KEYWORD_ONLY, annotation=hints[parameter.name])
            for parameter in list(inspect.signature(command).parameters.values())[1:]
        ]

        @functools.wraps(command)
        def wrapper(network: str | None, **values: Any) -> None:
            given = {
                flag.name: value.value if isinstance(value, Enum) else value
                for flag in flags
                if (value := values.pop(flag.name)) is not flag.default
            }
            if then and network and given.keys() & {"topo", "custom"}:
                if "list" in str(hints[then]):
                    network, values[then] = None, [network, *(values[then] or ())]
                elif values[then] is None:
                    network, values[then] = None, network
            command(_source(network, given, default), **values)

        parameters = [_NETWORK, *own, *flags]
        wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        wrapper.__annotations__ = {p.name: p.annotation for p in parameters}
        return wrapper

    return decorate


def _named(
    name: str | None, topo: str | None, custom: str | None, separate: bool
) -> tuple[str, str | Network]:
    """What to call the network, and what to load."""
    if topo is None and custom is None:
        if name is None:
            raise PxtError('give NETWORK or --topo. "pxt networks" lists the shipped networks.')
        return name, name
    if name is not None:
        advice = f" To run the file, use --custom {name}." if name.endswith(".py") else ""
        raise PxtError(f"give NETWORK or --topo, not both.{advice}")
    from pxt.formats.custom import load_topo

    network = load_topo(topo, custom, note, separate)
    return custom or network.name, network


def _choices(given: list[str]) -> dict[str, str]:
    choices: dict[str, str] = {}
    for choice in given:
        field, equals, name = map(str.strip, choice.partition("="))
        if not equals:
            raise PxtError(f'--use takes FIELD=NAME, such as km=weight, and not "{choice}"')
        if choices.setdefault(field, name) != name:
            raise PxtError(f"--use gives {field} twice")
    return choices


def _source(name: str | None, given: dict[str, Any], default: Network | None) -> Source:
    from pxt.formats.load import Loaded, load

    inputs = {flag.name: given[flag.name] for flag in INPUT_FLAGS if flag.name in given}
    routes, with_hosts = inputs.pop("routes", None), inputs.pop("host_demands", False)
    if default and name is None and inputs.keys() <= {"parallel"}:
        if inputs:
            note("--parallel has no effect without a network file")
        name, loaded = "", Loaded(default)
    else:
        topo, custom = inputs.pop("topo", None), inputs.pop("custom", None)
        name, content = _named(name, topo, custom, inputs.get("parallel") == "separate")
        inputs.update(source=content, use=_choices(inputs.get("use", [])))
        loaded = load(**inputs, notify=note)
    if with_hosts:
        demands = (*loaded.network.demands, *host_demands(loaded.network, loaded.network.demands))
        loaded = replace(loaded, network=replace(loaded.network, demands=demands))
    saved = loaded.plan
    options = options_from(saved.options if saved else Options(), given)
    seed = given.get("seed", saved.seed if saved else None)
    if routes is not None:
        from pxt.cli.own_plans import plan_of_routes
        from pxt.formats import Document

        document, scheme = Document.read(routes), given.get("scheme")
        saved = plan_of_routes(document, loaded.network, options, seed, scheme)
        loaded, options = replace(loaded, network=saved.network, stated=None), saved.options
    if saved and (loaded.network, options, seed) != (saved.network, saved.options, saved.seed):
        note(f"{name}: the flags ask for another plan, so the saved routes are not used")
        saved = None
    files = tuple(filter(None, (name, inputs.get("demands"), routes)))
    accounts = loaded.account, loaded.demand_account
    return Source(
        name, loaded.network, options, seed, saved, loaded.stated, files, *accounts, inputs
    )
