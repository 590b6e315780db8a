"""The public names, flags, variables and routes of the installed release, as plain data.

``python tests/release/surface.py`` prints them. That is how a release's ``surface.json`` is made.
"""

import enum
import importlib
import inspect
import json
import typing
from importlib import resources

import typer.main
import yaml

NAMES = {
    "pxt": None,
    "pxt_lab": None,
    "pxt.formats": ["from_networkx"],
    "pxt.model.checker": ["check_plan"],
    "pxt.openflow.app": [],
    "pxt.openflow.interface": None,
}
METHODS = {
    "pxt.Planner": "add release plan",
    "pxt_lab.Lab": "do play status host result close __enter__ __exit__",
    "pxt_lab.Result": "to_json",
}


def parameters(function):
    """Each parameter's name, kind and default. A default that is not plain data is only noted."""

    def default(value):
        if value is inspect.Parameter.empty:
            return "required"
        plain = value is None or isinstance(value, (bool, int, float, str))
        return repr(value) if plain else "optional"

    found = inspect.signature(function).parameters.values()
    return [[one.name, one.kind.name, default(one.default)] for one in found]


def python_names():
    found = {}
    for module_name, names in NAMES.items():
        module = importlib.import_module(module_name)
        for name in module.__all__ if names is None else names:
            path, value = f"{module_name}.{name}", getattr(module, name)
            is_error = isinstance(value, type) and issubclass(value, Exception)
            found[path] = [] if is_error else parameters(value)
            for method in METHODS.get(path, "").split():
                found[f"{path}.{method}"] = parameters(getattr(value, method))
    return found


def choices(annotation):
    if isinstance(annotation, enum.EnumMeta):
        return [member.value for member in annotation]
    return [choice for inner in typing.get_args(annotation) for choice in choices(inner)]


def commands():
    found = {}
    for program, module in ("pxt", "pxt.cli"), ("pxt-lab", "pxt_lab.cli"):
        group = typer.main.get_command(importlib.import_module(module).app)
        for name, command in group.commands.items():
            found[f"{program} {name}"] = inputs = {}
            arguments = [one for one in command.params if one.param_type_name == "argument"]
            hints = getattr(command.callback, "__annotations__", {})  # a group has none
            for one in command.params:
                facts = {
                    "required": one.required,
                    "default": str(getattr(one.default, "value", one.default)),
                    "choices": choices(hints.get(one.name)),
                    "variable": one.envvar,
                }
                flags = [*one.opts, *one.secondary_opts]
                for flag in [f"argument {arguments.index(one)}"] if one in arguments else flags:
                    inputs[flag] = facts
    return found


def routes():
    (file,) = resources.files("pxt").rglob("openapi.yaml")
    paths = yaml.safe_load(file.read_text("utf-8"))["paths"]
    methods = "get", "put", "post", "delete"
    return [f"{m.upper()} {path}" for path, item in paths.items() for m in item if m in methods]


def variables():
    from pxt.service.settings import Settings

    return [f"PXT_{name.upper()}" for name in Settings.model_fields]


def surface():
    return {part.__name__: part() for part in (python_names, commands, routes, variables)}


if __name__ == "__main__":
    print(json.dumps(surface()))
