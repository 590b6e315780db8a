"""Whole drills on real switches."""

import csv
import json
import os
import re
import socket
import subprocess
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from xml.etree import ElementTree

import pytest

import pxt
from commands import PXT_LAB, ROOT, lacking, run
from fakenet import with_closed_trails
from pxt.drills.scenario.steps import load_scenario, shipped_scenarios
from pxt.formats import network_from_json, plan_from_json
from pxt.model.checker import check_plan
from pxt.model.schemes import ONLINE_SCHEMES

pytestmark = pytest.mark.lab

# A ring of six with two chords, where two of the links lie in one duct.
RISKY = {
    "links": [
        {"ends": ["A", "B"], "risks": ["duct"]},
        {"ends": ["B", "E"], "risks": ["duct"]},
        *map(list, ["BC", "CD", "DE", "EF", "FA", "CF"]),
    ],
    "demands": [
        *map(list, ["AB", "AC", "BE", "BD", "DF", "AE"]),
        {"ends": ["A", "D"], "channels": 3},
    ],
}


def drill(*arguments, status=0):
    return json.loads(run(PXT_LAB, "drill", *arguments, "--json", status=status).stdout)


def test_the_default_drill_keeps_the_contract_and_writes_every_format(tmp_path):
    files = {kind: tmp_path / kind for kind in ("csv", "junit", "html", "capture")}
    result = drill("nobel-us", *(f"--{kind}={path}" for kind, path in files.items()))
    plan, (fault,) = plan_from_json(result["plan"]), result["faults"]
    hit = [d for d in plan.demands if tuple(sorted(fault["link"])) in d.working.links]
    assert check_plan(plan) == []
    assert (result["format"], result["passed"], result["misdelivered"]) == (1, True, 0)
    assert "node" not in fault
    assert fault["affected"] == fault["restored"] == [demand.id for demand in hit]
    assert set(fault["switches_changed"]) == {end for demand in hit for end in demand.ends}
    assert set(fault["outage_ms"]) == set(fault["reversion_ms"]) == set(fault["affected"])
    assert all(0 <= low < high for low, high in fault["outage_bounds_ms"].values())
    assert result["summary"]["outage_ms"]["median"] > 0
    assert any(frames["split_ms"] for frames in fault["frames"].values())
    assert result["tables_restored"]

    rows = [
        row
        for row in csv.DictReader(files["csv"].read_text().splitlines())
        if row["fault"] == "true"
    ]
    assert {row["demand"]: float(row["outage_ms"]) for row in rows} == fault["outage_ms"]
    assert len(ElementTree.parse(files["junit"]).findall(".//testcase")) == 3
    assert "Outage distribution" in files["html"].read_text()
    demand = hit[0]
    tags = f"vlan {demand.protection.channels[0]} and vlan {demand.vlan}"
    dump = run(["tcpdump", "-nr", "-", tags], stdin=files["capture"].open("rb"))
    assert "ethertype Unknown (0x88b5)" in dump.stdout


def test_a_drill_with_failover_off_fails():
    result = drill("figure-2", "--failover", "off", status=1)
    (fault,) = result["faults"]
    assert (fault["restored"], fault["switches_changed"], fault["outage_ms"]) == ([], [], {})
    assert "Failover is off" in result["failures"][0]


@pytest.mark.full
def test_a_missed_expectation_exits_1(tmp_path):
    expect = "{outage_ms: 0.001, state: {d1: working}, switches: [E]}"
    (tmp_path / "s.yaml").write_text(f"steps: [{{cut: [A, B], expect: {expect}}}]")
    failures = drill("figure-2", tmp_path / "s.yaml", status=1)["failures"]
    assert [re.search(r"expected (\w+)", why)[1] for why in failures] == ["an", "d1", "these"]


def test_upstream_ryu_runs_the_application():
    manager = ROOT / ".venv-ryu/bin/ryu-manager"
    if not manager.exists():
        lacking('Ryu is not installed. Run "scripts/setup --tests".')
    result = drill("nobel-us", "--ryu-manager", manager, "--sample", 2)
    assert result["environment"]["controller"] == "ryu-manager 4.34"
    assert result["faults"][0]["restored"]


LONG = dict.fromkeys(
    ("silent-cut", "controller-crash", "standby", "flapping", "drain", "second-cut"),
    pytest.mark.full,
)


@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=LONG.get(n, ())) for n in shipped_scenarios()]
)
def test_shipped_scenario(pxt_lab, name):
    scenario = load_scenario(name)
    lab = pxt_lab(scenario.network, **scenario.settings.model_dump(exclude_unset=True))
    assert [step.passed for step in lab.play(name)] == [True] * len(scenario.steps)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"disjoint": "link", "algorithm": "paper"},
        {"scope": "link"},
        {"scheme": "p-cycle", "risks": False},
    ],
    ids=str,
)
def test_each_variant_restores_a_shared_risk_cut_and_a_wide_demand(pxt_lab, options):
    lab = pxt_lab(pxt.plan(network_from_json(RISKY), pxt.Options(**options)))
    wide = next(demand for demand in lab.plan.demands if demand.bundle)
    faults = [{"cut": wide.working.links[1]}] + [{"fail_risk": "duct"}] * options.get("risks", True)
    for fault in faults:
        step = lab.do(**fault)
        assert len(step.restored) == len(step.affected) >= (3 if "cut" in fault else 2)
        lab.do(repair="all")
    assert lab.result().tables_restored


@pytest.mark.full
def test_a_protection_route_that_revisits_a_node_carries_traffic(pxt_lab):
    plan = pxt.plan(pxt.load_network("nobel-us"), pxt.Options(revisit=True))
    demand = next(d for d in plan.demands if len(set(d.protection.nodes)) < len(d.protection.nodes))
    assert demand.id in pxt_lab(plan).do(cut=demand.working.links[0]).restored


@pytest.mark.full
def test_the_schemes_are_compared_on_the_same_faults(tmp_path):
    (tmp_path / "net.json").write_text(json.dumps(RISKY))
    done = run(PXT_LAB, "compare", tmp_path / "net.json", "--each", "risk", "--json")
    runs = json.loads(done.stdout)["runs"]
    schemes = [result["plan"]["options"]["scheme"] for result in runs]
    assert schemes == list(ONLINE_SCHEMES)
    assert "run 2 of 5, shared-path (the paper's simple scheme): starting" in done.stderr
    assert all(result["summary"]["outage_ms"]["samples"] >= 3 for result in runs)
    (tmp_path / "runs.json").write_text(done.stdout)
    assert re.search(r"reroute +none +\d+\*", run(PXT_LAB, "report", tmp_path / "runs.json").stdout)


@pytest.mark.full
def test_a_list_of_delays_is_swept_beside_a_ring(tmp_path):
    links = [{"ends": [*ends], "km": 300} for ends in ("AB", "BC", "CA")]
    (tmp_path / "net.json").write_text(json.dumps({"links": links, "demands": [["A", "B"]]}))
    flags = "--propagation", "--cross-connect-delay", "0,30", "--html", tmp_path / "r.html"
    runs = json.loads(run(PXT_LAB, "compare", tmp_path / "net.json", *flags, "--json").stdout)[
        "runs"
    ]
    schemes = [*ONLINE_SCHEMES[:4], "ring"] * 2 + ["shared-mesh"] * 2
    assert [result["plan"]["options"]["scheme"] for result in runs] == schemes
    predicted = [result["faults"][0]["predicted_ms"]["d1"] for result in runs[5:]]
    assert predicted == [66, 66, 30, 96, 66, 6, 66]
    assert all(
        r["faults"][0]["outage_bounds_ms"]["d1"][1] > ms for r, ms in zip(runs[5:], predicted)
    )
    assert {file.name for file in tmp_path.glob("*.svg")} == {"r-outage.svg", "r-spare.svg"}


def test_modelled_delays_show_in_the_outage_and_are_labelled():
    result = drill("figure-2", "--control-delay", 40, "--cross-connect-delay", 25)
    assert result["faults"][0]["outage_bounds_ms"]["d1"][1] >= 2 * 40 + 2 * 25
    assert result["modelled"] == ["40 ms control delay", "25 ms cross-connect delay"]


@pytest.mark.full
@pytest.mark.parametrize("failover", ["controller", "switch"])
def test_a_soak_ends_with_the_tables_of_a_fresh_install(failover):
    result = drill("nobel-us", "--soak", 7, "--seed", 4, "--failover", failover)
    assert len(result["faults"]) == 7
    assert result["tables_restored"]


@pytest.mark.full
def test_the_flow_cache_follows_repeated_switching():
    # Open vSwitch 3.1 kept demands down here while cached flows overlapped.
    result = drill("nobel-us", "--each", "link", "--flow-cache", "--sample", 1)
    assert all(fault["restored"] == fault["affected"] for fault in result["faults"])


def test_switches_fail_over_alone_and_a_new_controller_takes_over_without_loss(pxt_lab):
    lab = pxt_lab("nobel-us", failover="switch")
    lab.do(controller="kill")
    for fault in {"fail_node": "Houston"}, {"cut": ["Ithaca", "Pittsburgh"]}:
        step = lab.do(**fault)
        assert step.restored and not step.switches_changed
    takeover = lab.do(controller="start")
    assert takeover.switches_changed
    assert (
        sum(frames.lost for name, frames in takeover.frames.items() if name in takeover.outage_ms)
        == 0
    )


@pytest.mark.parametrize(
    "pair",
    [
        [{"fail_node": "n2"}, {"cut": ["n5", "n9"]}],
        pytest.param([{"cut": ["n1", "n2"]}, {"cut": ["n3", "n4"]}], marks=pytest.mark.full),
    ],
    ids=str,
)
@pytest.mark.full
def test_two_failures_beside_a_closed_trail_with_no_controller(pxt_lab, pair):
    lab = pxt_lab(with_closed_trails(), failover="switch")
    lab.do(controller="kill")
    steps = [lab.do(**fault) for fault in pair]
    assert all(step.restored or step.unrestorable for step in steps)
    assert lab.result().misdelivered == 0


@pytest.mark.full
def test_a_silent_cut_needs_bfd():
    assert "--bfd" in drill("figure-2", "--silent", "one-way", status=1)["failures"][0]
    result = drill("figure-2", "--silent", "one-way", "--bfd")
    assert result["faults"][0]["restored"] == ["d1"]


def test_ping_and_tcp_survive_a_cut(pxt_lab):
    lab = pxt_lab("figure-2")
    a, b = lab.host("A"), lab.host("B")
    assert " 0% packet loss" in a.cmd(f"ping -c 2 -i 0.3 -s 1472 -M do {b.IP()}")
    ping = a.popen(["ping", "-D", "-i", "0.02", "-w", "60", b.IP()], stdout=subprocess.PIPE)
    with b.space.entered():
        server = socket.create_server((b.IP(), 5001))
    cut_is_over = threading.Event()

    with server, a.space.connect((b.IP(), 5001), 30) as near, server.accept()[0] as far:

        def transfer():
            far.settimeout(30)
            with far.makefile("rb") as arrivals:
                for count in range(6000):
                    last, block = cut_is_over.is_set(), os.urandom(8192)
                    near.sendall(block)
                    assert arrivals.read(len(block)) == block
                    if last:
                        return count
                    time.sleep(0.005)
            return None

        with ThreadPoolExecutor() as pool:
            blocks = pool.submit(transfer)
            assert lab.do(cut=["A", "B"]).restored == ["d1"]
            over = time.time()
            cut_is_over.set()
            assert blocks.result()
    replies = (re.match(rb"\[(.*)\] 64 bytes", line) for line in ping.stdout)
    assert any(reply and float(reply[1]) > over for reply in replies)
    ping.terminate()
    ping.communicate()
    assert "1 received" not in a.cmd(f"ping -c 1 -W 0.3 {lab.host('C').IP()}")  # no demand A-C


@pytest.mark.full
def test_the_fixture_fails_a_test_whose_drill_failed(pytester):
    pytester.makepyfile("""
        def test_it(pxt_lab):
            pxt_lab("figure-2", failover="off").do(cut=["A", "B"])
    """)
    outcome = pytester.runpytest_subprocess()
    outcome.assert_outcomes(failed=1)
    outcome.stdout.fnmatch_lines(["*not restored: d1*"])
