"""The flow rules and groups that each switch should hold."""

from __future__ import annotations

from pxt.model import Options, scheme_of
from pxt.model.options import FailoverMode, check_failover
from pxt.switching.rules.channels import EndnodeRules, OnePlusOneRules
from pxt.switching.rules.inswitch import InSwitchRules


def rules_for(options: Options, failover: FailoverMode) -> type[EndnodeRules]:
    check_failover(options, failover)
    if failover == "switch":
        return InSwitchRules
    return OnePlusOneRules if scheme_of(options).sends_on_both else EndnodeRules
