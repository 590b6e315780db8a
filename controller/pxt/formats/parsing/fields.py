"""Field types for file schemas. They read unquoted YAML by what the field is meant to hold."""

from __future__ import annotations

import math
import re
import unicodedata
from typing import Annotated, Any

from pydantic import AliasPath, BaseModel, BeforeValidator, ConfigDict, Field, ValidationInfo

from pxt.formats.parsing.syntax import Unquoted
from pxt.formats.parsing.text import quoted
from pxt.model import MAX_CHANNELS
from pxt.model.network import MAX_PORT

MAX_NAME = 200
MAX_ID = 100

STRICT = "strict"
"""Validation context under which a JSON number is not taken for a name."""

_WHOLE = re.compile(r"[+-]?[0-9]{1,30}")
_DECIMAL = re.compile(r"[+-]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][+-]?[0-9]+)?")


class Schema(BaseModel):
    """Base for the models of a file: an unknown key is an error."""

    model_config = ConfigDict(extra="forbid", defer_build=True)


class OpenSchema(BaseModel):
    """Base for the models of other programs' files, which hold many more keys than we need."""

    model_config = ConfigDict(extra="ignore", defer_build=True)


def under(*keys: str, default: object = None) -> Any:
    """A field whose value stands some mappings down."""
    return Field(default, validation_alias=AliasPath(*keys))


def described(value: object) -> str:
    """What a wrong value is, for a message."""
    if value is None or isinstance(value, bool):
        return {None: "nothing", True: "true", False: "false"}[value]
    if isinstance(value, (list, tuple, dict)):
        return "a mapping" if isinstance(value, dict) else "a list"
    if isinstance(value, (int, float)):
        return str(value) if abs(value) < 1e30 or isinstance(value, float) else "a huge number"
    return f"the text {quoted(value)}" if type(value) is str else quoted(value)


def clean_name(text: str) -> str:
    """Trim a name and give its accents one spelling. Raises ValueError if it cannot be one."""
    name = unicodedata.normalize("NFC", text.replace("\xa0", " ")).strip(" \t\u200b\ufeff")
    if not name.strip():
        raise ValueError("a name cannot be empty")
    if len(name) > MAX_NAME:
        raise ValueError(f"{quoted(name)} is longer than {MAX_NAME} characters")
    if not name.isprintable() and any(
        unicodedata.category(c) in ("Cc", "Cs", "Zl", "Zp") for c in name
    ):
        raise ValueError(f"{quoted(name)} holds a control character or broken Unicode")
    return name


def _name(value: object, info: ValidationInfo) -> str:
    if type(value) is int and info.context != STRICT and abs(value) < 1e30:
        return str(value)
    if not isinstance(value, str):
        raise ValueError(f"expected a name, found {described(value)}")
    return clean_name(value)


def is_id(name: str) -> bool:
    return len(name) <= MAX_ID and bool(re.fullmatch(r"\w[\w.:+@~-]*", name))


def _id(value: object, info: ValidationInfo) -> str:
    name = _name(value, info)
    if not is_id(name):
        raise ValueError(
            f"{quoted(name)} cannot be an id. Start with a letter or digit, and use at most "
            f"{MAX_ID} letters, digits and . : + @ ~ _ -"
        )
    return name


def _whole(value: object) -> int:
    if type(value) is int:
        return value
    if isinstance(value, Unquoted):
        if _WHOLE.fullmatch(value):
            return int(value)
        if re.fullmatch(r"[0-9]{1,15}\.00?", value):  # 1.000 may mean a thousand
            return int(float(value))
        if _DECIMAL.fullmatch(value) and "e" in value.lower() and float(value).is_integer():
            return int(float(value))
    if isinstance(value, float) and value.is_integer():
        return int(value)
    raise ValueError(f"expected a whole number, found {described(value)}")


def number(value: object) -> float:
    """Read a finite number; a whole one stays an int. Raises ValueError otherwise."""
    found = value
    if isinstance(value, Unquoted) and _DECIMAL.fullmatch(value):
        found = int(value) if _WHOLE.fullmatch(value) else float(value)
    if isinstance(found, (int, float)) and not isinstance(found, bool):
        if abs(found) < 1e30 and math.isfinite(found):
            return found
    elif isinstance(value, str) and re.fullmatch(r"-?[0-9.]+,[0-9]+", value):
        raise ValueError(f"{quoted(value)} is ambiguous. Use a decimal point and no separators.")
    raise ValueError(f"expected a number, found {described(value)}")


def _flag(value: object) -> bool:
    if isinstance(value, Unquoted) and value.lower() in ("true", "yes", "on", "false", "no", "off"):
        return value.lower() in ("true", "yes", "on")
    if not isinstance(value, bool):
        raise ValueError(f"expected true or false, found {described(value)}")
    return value


def _dpid(value: object) -> int:
    if isinstance(value, Unquoted) and re.fullmatch(r"[1-9][0-9]{15}", value):
        raise ValueError(f"{value} could be decimal or hexadecimal. Write it in hex after 0x.")
    if isinstance(value, str) and re.fullmatch(r"0[xX][0-9a-fA-F]{1,16}|[0-9a-fA-F]{16}", value):
        return int(value, 16)
    if type(value) is int or (isinstance(value, Unquoted) and re.fullmatch(r"[1-9]\d{,19}", value)):
        return int(value)
    raise ValueError(
        "expected a positive number with no leading zeros, hex after 0x, or the 16 hex digits "
        f"that Open vSwitch prints, found {described(value)}"
    )


def _pair(value: Any) -> Any:
    if not isinstance(value, (list, tuple)):
        raise ValueError(f"expected a list of two, such as [A, B], found {described(value)}")
    if len(value) != 2:
        raise ValueError(f"expected a list of two, found {len(value)}")
    return value


def at_most(limit: int) -> BeforeValidator:
    """Refuse a long list or mapping before spending time on its entries."""

    def check(value: object) -> object:
        if isinstance(value, (list, dict)) and len(value) > limit:
            raise ValueError(f"more than the limit of {limit:,} entries")
        return value

    return BeforeValidator(check)


Name = Annotated[str, BeforeValidator(_name)]
Id = Annotated[str, BeforeValidator(_id)]
Whole = Annotated[int, BeforeValidator(_whole)]
Number = Annotated[float, BeforeValidator(number)]
Flag = Annotated[bool, BeforeValidator(_flag)]
Ends = Annotated[tuple[Name, Name], BeforeValidator(_pair)]
Dpid = Annotated[int, BeforeValidator(_dpid), Field(ge=1, le=2**64 - 1)]
PortNumber = Annotated[Whole, Field(ge=1, le=MAX_PORT)]
PortNumbers = Annotated[tuple[PortNumber, PortNumber], BeforeValidator(_pair)]
Label = Annotated[Whole, Field(ge=1, le=MAX_CHANNELS)]
"""A VLAN id, or a number of channels."""
Priority = Annotated[Whole, Field(ge=-(2**31), le=2**31 - 1)]
