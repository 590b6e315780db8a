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
        sys.modules[name] = found = importlib.import_module(theirs)
        for known in [known for known in vars(found) if known.startswith("OSKen")]:
            setattr(found, "Ryu" + known.removeprefix("OSKen"), getattr(found, known))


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
    sys.meta_path.insert(0, _RyuNames())
    is_file = os.path.isfile(app)
    sys.path.append(os.path.dirname(os.path.abspath(app)) if is_file else os.getcwd())
    if not AppManager.get_instance().load_app(app):
        sys.exit(f"{app} has no class that derives from RyuApp or OSKenApp")
    AppManager.run_apps([app, "os_ken.controller.ofp_handler"])
