"""The names that the application needs, from Ryu under ``ryu-manager`` and else from os-ken."""

from __future__ import annotations

import importlib
import os
import sys
import warnings
from typing import Any

_ON_RYU = "ryu.base.app_manager" in sys.modules

# os-ken 4's default hub, on threads, misses closed connections and hangs at shutdown.
os.environ["OSKEN_HUB_TYPE"] = "eventlet"


def load(module: str) -> Any:
    """Import a module of the framework in use."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # eventlet warns that it is deprecated
        return importlib.import_module(f"{'ryu' if _ON_RYU else 'os_ken'}.{module}")


hub = load("lib.hub")
app_manager = load("base.app_manager")
handler = load("controller.handler")
ofp_event = load("controller.ofp_event")
ofproto = load("ofproto.ofproto_v1_3")
App: Any = app_manager.RyuApp if _ON_RYU else app_manager.OSKenApp


def error_name(kind: int, code: int) -> str:
    if kind == ofproto.OFPET_EXPERIMENTER:
        return f"OFPET_EXPERIMENTER({code})"
    return str(ofproto.ofp_error_code_to_str(kind, code))
