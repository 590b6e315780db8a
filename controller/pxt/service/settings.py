"""How a controller is set up, from the flags of ``pxt serve`` or from ``PXT_*`` variables."""

from __future__ import annotations

import hashlib
import ipaddress
import os
import re
import socket
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, Optional

from pydantic import Field, PrivateAttr, ValidationError

from pxt.model import PxtError
from pxt.protection.settings import EngineSettings, Flag


class Address(NamedTuple):
    host: str
    port: int

    @classmethod
    def parse(cls, text: str, flag: str) -> Address:
        match = re.fullmatch(r"(?:\[(.+)\]|([^:\[\]]+)):([0-9]{1,5})", text)
        if not match or not 0 < int(match[3]) < 65536:
            raise PxtError(f'{flag}: expected HOST:PORT, such as 127.0.0.1:6653, found "{text}"')
        return cls(match[1] or match[2], int(match[3]))

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    @property
    def family(self) -> socket.AddressFamily:
        return socket.AF_INET6 if ":" in self.host else socket.AF_INET

    def resolved(self) -> tuple[str, int]:
        return "127.0.0.1" if self.host == "localhost" else self.host, self.port

    def refusal(self, what: str, flag: str, error: OSError) -> PxtError:
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror
        return PxtError(f"cannot listen for {what} on {self}: {cause}. Choose another with {flag}.")


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def _name(field: str, is_variable: bool) -> str:
    return f"PXT_{field.upper()}" if is_variable else f"--{field.replace('_', '-')}"


class Settings(EngineSettings):
    """Each setting is declared here or in its base, and nowhere else."""

    network: Optional[str] = None
    parallel: Literal["merged", "separate"] = "merged"
    """These two are only variables. As flags, they come with the others for reading a file."""
    discover: Annotated[bool, Flag("Learn from the switches what NETWORK leaves out.")] = False
    state: Annotated[
        Optional[str],
        Flag(
            "SQLite file, or etcd://HOST:PORT/NAME to share it with standby controllers. "
            "Default: a file under ~/.local/state/pxt.",
            "FILE|URL",
        ),
    ] = None
    api: Annotated[str, Flag("REST API, metrics and status page.", "HOST:PORT")] = "127.0.0.1:8080"
    advertise: Annotated[
        Optional[str], Flag("The API, as standbys name it. Default: --api.", "HOST:PORT")
    ] = None
    token_file: Annotated[
        Optional[str], Flag("Bearer token; needed off loopback.", "FILE", "Security")
    ] = None
    reroute_after: Annotated[
        Optional[float],
        Field(ge=0, allow_inf_nan=False),
        Flag("Find new routes when a failure lasts this long.", "SECONDS", "Protection"),
    ] = None
    tidy: Annotated[
        bool, Flag("Move idle protection to cheaper routes while at rest.", None, "Protection")
    ] = False
    metrics_limit: Annotated[
        int, Field(ge=0), Flag("The most links, switches and demands that metrics name.", "N")
    ] = 1000
    _from_environment: bool = PrivateAttr(False)

    @classmethod
    def build(cls, values: Mapping[str, Any], *, from_environment: bool = False) -> Settings:
        """Validate, and name the flag or the variable in an error."""
        try:
            settings = cls(**values)
        except ValidationError as error:
            mistake = error.errors()[0]
            name = _name(str(mistake["loc"][0]), from_environment)
            raise PxtError(f"{name}: {mistake['msg'].lower()}") from None
        settings._from_environment = from_environment
        return settings

    def name_of(self, field: str) -> str:
        """The flag or the variable, whichever this controller's user would set."""
        return _name(field, self._from_environment)

    @classmethod
    def from_environment(cls, variables: Mapping[str, str]) -> Settings:
        names = {field: f"PXT_{field.upper()}" for field in cls.model_fields}
        values = {field: variables[name] for field, name in names.items() if name in variables}
        return cls.build(values, from_environment=True)

    def advertised(self) -> str:
        """Where a standby sends clients while this controller leads."""
        if self.advertise:
            return str(Address.parse(self.advertise, self.name_of("advertise")))
        address = Address.parse(self.api, self.name_of("api"))
        is_any = address.host in ("0.0.0.0", "::")
        return str(address._replace(host=socket.gethostname()) if is_any else address)

    def state_file(self) -> str:
        """The given file, or else one that is the same wherever the command is started from."""
        if self.state:
            return self.state
        # With no file, it is the API's address that tells two controllers apart.
        source, identity = Path(self.network or "discovered"), self.network or self.api
        if self.network and source.exists():
            identity = str(source.resolve())
        digest = hashlib.sha256(os.fsencode(identity)).hexdigest()[:8]
        state_folder().mkdir(parents=True, exist_ok=True)
        return str(state_folder() / f"{source.stem}-{digest}.db")


def state_folder() -> Path:
    return Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local/state") / "pxt"


def read_token(file: str | None) -> str | None:
    """The bearer token in a file, or else in ``PXT_TOKEN``."""
    try:
        token = Path(file).read_text("utf-8-sig", "replace") if file else os.getenv("PXT_TOKEN")
    except OSError as error:
        raise PxtError(f"{file}: {error.strerror}") from None
    if not file and not token:
        return None
    if not re.fullmatch(r"[!-~]{16,1024}", (token or "").strip()):
        raise PxtError(
            f"{file or 'PXT_TOKEN'}: a token is one word of at least 16 ASCII characters. "
            'Make one with "openssl rand -hex 24".'
        )
    return (token or "").strip()
