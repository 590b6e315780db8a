"""The same ``--custom`` and ``--topo`` give the controller what they give a stock ``mn``."""

import pytest

from commands import ROOT
from stock import Sandbox, until

pytestmark = [pytest.mark.lab, pytest.mark.full]


@pytest.mark.parametrize(
    ("flags", "link", "pings"),
    [
        (["--topo", "torus,3,3"], "s1x1 s1x2", 72),
        (["--custom", str(ROOT / "tests/formats/topo.py"), "--topo", "diamond"], "s1 s2", 2),
    ],
    ids=["built in", "custom"],
)
def test_no_ping_is_lost_before_or_after_a_cut(tmp_path, flags, link, pings):
    with Sandbox(tmp_path) as box:
        box.serve(*flags)
        mn = box.mn(*flags)
        until(lambda: box.api.get("health")["healthy"])
        assert mn.pingall() == (pings, pings)
        mn.do(f"link {link} down")
        until(lambda: any(d["state"] == "protection" for d in box.api.get("demands")["demands"]))
        assert mn.pingall() == (pings, pings)
