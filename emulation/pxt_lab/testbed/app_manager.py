"""Runs one application on os-ken, as ``ryu-manager --observe-links`` would.

An application that was written for Ryu gets os-ken's modules under Ryu's names.
"""

from __future__ import annotations

import importlib
import importlib.abc
import importlib.util
import logging
import os
import sys
import traceback
import warnings
from importlib.machinery import ModuleSpec
from types import ModuleType


class _RyuNames(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        return importlib.util.spec_from_loader(name, self) if name.split(".")[0] == "ryu" else None

    def exec_module(self, module: ModuleType) -> None:
        name = module.__name__
        theirs = "os_ken" + name.removeprefix("ryu")
        if not importlib.util.find_spec(theirs):
            cause = f"os-ken has no module that stands for {name}. Use --ryu-manager PATH."
            raise ImportError(cause)
        sys.modules[name] = importlib.import_module(theirs)


def _lend_ryu_names() -> None:
    """The classes are named in advance, as ``from ryu.base import app_manager`` asks no finder."""
    sys.meta_path.insert(0, _RyuNames())
    for module in map(importlib.import_module, ("os_ken.base.app_manager", "os_ken.exception")):
        for known in [known for known in vars(module) if known.startswith("OSKen")]:
            setattr(module, "Ryu" + known.removeprefix("OSKen"), getattr(module, known))


def main() -> None:
    app, host, port = sys.argv[1:]
    os.environ["OSKEN_HUB_TYPE"] = "eventlet"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # eventlet warns that it is deprecated
        importlib.import_module("os_ken.lib.hub").patch(thread=False)
    from os_ken.base.app_manager import AppManager
    from os_ken.topology import switches  # which declares --observe-links

    logging.basicConfig(level=logging.INFO, format="%(message)s")
    flags = "--observe-links", f"--ofp-listen-host={host}", f"--ofp-tcp-listen-port={port}"
    switches.CONF(args=flags, project="os_ken", default_config_files=[], default_config_dirs=[])
    _lend_ryu_names()
    is_file = os.path.isfile(app)
    sys.path.append(os.path.dirname(os.path.abspath(app)) if is_file else os.getcwd())
    try:
        found = AppManager.get_instance().load_app(app)
    except Exception as error:  # whatever the application's own code raises
        own = (f for f in traceback.extract_tb(error.__traceback__) if f.name == "<module>")
        places = "".join(f"{frame.filename}:{frame.lineno}: " for frame in list(own)[:1])
        sys.exit(f"cannot load {app}: {places}{type(error).__name__}: {error}")
    if not found:
        sys.exit(f"{app} has no class that derives from RyuApp or OSKenApp")
    AppManager.run_apps([app, "os_ken.controller.ofp_handler"])
