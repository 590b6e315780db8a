"""Other controllers than ours, judged by frames on real switches."""

import json
import socket
import subprocess
import sys

import pytest

from commands import PXT_LAB, ROOT, free_address, lacking, run
from pxt_lab import Lab
from pxt_lab.testbed.workspace import wait_for
from stock import RYU_MANAGER

pytestmark = pytest.mark.lab

REACTIVE, GROUPS = ROOT / "examples/reactive.py", ROOT / "examples/fast_failover.py"
QUICK = "--settle", 0.1, "--patience", 1
LEARNING = """
from ryu.base.app_manager import RyuApp
from ryu.controller import ofp_event
from ryu.controller.handler import CONFIG_DISPATCHER, MAIN_DISPATCHER, set_ev_cls
from ryu.lib.packet import ethernet, packet
from ryu.ofproto import ofproto_v1_3 as ofp, ofproto_v1_3_parser as parser

class Learning(RyuApp):
    OFP_VERSIONS = [ofp.OFP_VERSION]
    ports = {}

    def add(self, switch, priority, port, **match):
        actions = [parser.OFPActionOutput(port, ofp.OFPCML_NO_BUFFER)]
        do = [parser.OFPInstructionActions(ofp.OFPIT_APPLY_ACTIONS, actions)]
        match = parser.OFPMatch(**match)
        switch.send_msg(parser.OFPFlowMod(switch, priority=priority, match=match, instructions=do))

    @set_ev_cls(ofp_event.EventOFPSwitchFeatures, CONFIG_DISPATCHER)
    def on_switch(self, event):
        self.add(event.msg.datapath, 0, ofp.OFPP_CONTROLLER)

    @set_ev_cls(ofp_event.EventOFPPacketIn, MAIN_DISPATCHER)
    def on_frame(self, event):
        switch, came, data = event.msg.datapath, event.msg.match["in_port"], event.msg.data
        frame = packet.Packet(data).get_protocol(ethernet.ethernet)
        self.ports[switch.id, frame.src] = came
        port = self.ports.get((switch.id, frame.dst), ofp.OFPP_FLOOD)
        if port != ofp.OFPP_FLOOD:
            self.add(switch, 1, port, eth_src=frame.src, eth_dst=frame.dst)
        actions = [parser.OFPActionOutput(port)]
        switch.send_msg(parser.OFPPacketOut(switch, ofp.OFP_NO_BUFFER, came, actions, data))
"""


@pytest.fixture
def triangle(tmp_path):
    (file := tmp_path / "triangle.txt").write_text("s1 s2\ns2 s3\ns3 s1\n")
    return file


def variant(folder, on_cut):
    """The reactive example under Ryu's names, with a statement before it reroutes."""
    text = REACTIVE.read_text().replace("os_ken", "ryu")
    text = text.replace("ryu.base.app_manager import OSKenApp", "ryu.base import app_manager")
    text = text.replace("OSKenApp", "app_manager.RyuApp")
    line = "            self.route(hurry=self.down > before)"
    assert line in text
    cables = "{(d, p) for d in self.cables for p in self.cables[d]}"
    first_news = f"            if not before & {cables} and self.down & {cables}:\n"
    first_news += f"                {on_cut}\n"
    (file := folder / "mine.py").write_text("import time\n" + text.replace(line, first_news + line))
    return file


def drill(*arguments, status=0):
    return json.loads(run(PXT_LAB, "drill", *arguments, "--json", status=status).stdout)


def test_an_added_delay_is_read_and_tcp_is_drawn_across_it(triangle, tmp_path, figure):
    app, report = variant(tmp_path, "time.sleep(0.2)"), tmp_path / "report.html"
    result = drill(triangle, "--app", app, "--settle", 0.1, "--iperf", "h1,h2", "--html", report)
    (fault,) = result["faults"]
    assert (fault["link"], fault["restored"]) == (["s1", "s2"], ["h1~h2"])
    assert 200 <= fault["outage_bounds_ms"]["h1~h2"][1] < 1000
    assert {"s1", "s2"} <= {*fault["switches_changed"]}
    (tcp,) = fault["throughput"].values()
    assert tcp["longest_pause_ms"] >= 190
    assert min(tcp["mbit_s"]) == 0 < tcp["mbit_s"][-1] + tcp["mbit_s"][-2]
    assert "Mbit/s" in report.read_text()
    figure(f"200 ms added, {fault['outage_ms']['h1~h2']} read")


@pytest.mark.full
def test_the_delay_is_what_sets_it_apart_from_the_plain_application(triangle, tmp_path, figure):
    plain, slow = (
        drill(triangle, "--app", app, "--settle", 0.1, "--each", "link", "--repeat", 3)
        for app in (REACTIVE, variant(tmp_path, "time.sleep(0.2)"))
    )
    plain, slow = (result["summary"]["outage_ms"]["median"] for result in (plain, slow))
    figure(f"median {slow} ms with 200 ms added, and {plain} without")
    assert 150 < slow - plain < 250


@pytest.mark.parametrize(
    ("on_cut", "cause"),
    [
        ("print('out of luck'); os._exit(3)", "mine exited with status 3. Its last output: "),
        pytest.param(
            "return", "not restored: h1~h2, though a path is left", marks=pytest.mark.full
        ),
        pytest.param("1 / 0", "ZeroDivisionError", marks=pytest.mark.full),
    ],
)
def test_one_that_crashes_or_never_restores_fails_with_the_cause(triangle, tmp_path, on_cut, cause):
    on_cut = on_cut if "exit" in on_cut else f"self.down.clear(); {on_cut}"
    result = drill(triangle, "--app", variant(tmp_path, on_cut), *QUICK, status=1)
    assert cause in " ".join(result["failures"])


@pytest.mark.full
def test_a_learning_switch_carries_a_line_and_loops_on_a_ring(triangle, tmp_path):
    (app := tmp_path / "learning.py").write_text(LEARNING)
    (line := tmp_path / "line.txt").write_text("s1 s2\ns2 s3\n")
    (fault,) = drill(line, "--app", app, *QUICK)["faults"]
    assert (len(fault["unrestorable"]), fault["restored"]) == (2, [])
    assert (
        "frames go round a loop" in drill(triangle, "--app", app, *QUICK, status=1)["failures"][0]
    )


@pytest.mark.full
def test_one_that_loops_only_after_the_cut_fails_with_the_cause(triangle, tmp_path):
    back = "[parser.OFPActionOutput(ofp.OFPP_IN_PORT)]"
    bounce = f"[parser.OFPInstructionActions(ofp.OFPIT_APPLY_ACTIONS, {back})]"
    ports = "for d, s in self.switches.items() for p in self.cables[d]"
    app = variant(tmp_path, f"[self.add(s, 0, 9, {bounce}, in_port=p) {ports}]")
    result = drill(triangle, "--app", app, *QUICK, status=1)
    assert "frames go round a loop" in " ".join(result["failures"])


@pytest.mark.full
def test_a_program_that_does_not_listen_is_given_up_with_its_output(triangle):
    command = "echo told {port}; sleep 60"
    (failure,) = drill(triangle, "--controller-command", command, *QUICK, status=1)["failures"]
    assert "to listen on" in failure
    assert "Its last output: told 6653" in failure


@pytest.mark.full
def test_a_stock_ryu_manager_loads_the_application(triangle, tmp_path):
    if not RYU_MANAGER.exists():
        lacking(f'{RYU_MANAGER} is missing. Run "sudo scripts/setup --tests".')
    result = drill(triangle, "--app", variant(tmp_path, "pass"), "--ryu-manager", RYU_MANAGER)
    assert result["faults"][0]["restored"] == ["h1~h2"]


@pytest.mark.full
def test_a_controller_that_is_running_already_is_drilled_and_left_alone(tmp_path):
    (app := tmp_path / "learning.py").write_text(LEARNING)
    (line := tmp_path / "line.txt").write_text("s1 s2\n")
    address, start = free_address(), "from pxt_lab.testbed.app_manager import main; main()"
    command = [sys.executable, "-c", start, app, address.host, str(address.port)]
    with subprocess.Popen(command) as theirs:
        try:
            with socket.socket() as probe:
                assert wait_for(lambda: not probe.connect_ex(address), 30, pause=0.1)
            result = drill(line, "--controller", address, "--settle", 0.1)
            assert result["faults"][0]["unrestorable"] == ["h1~h2"]
            assert theirs.poll() is None
        finally:
            theirs.kill()


@pytest.mark.full
def test_groups_need_no_controller_from_python_and_at_the_prompt(triangle):
    with Lab(triangle, app=GROUPS, settle=0.1) as lab:
        lab.do(controller="kill")
        step = lab.do(cut=["s1", "s2"])
        assert (step.restored, step.switches_changed, step.failures) == (["h1~h2"], [], [])
    typed = "link s1 s2 down\npingall\nexit\n"
    done = run(PXT_LAB, "up", triangle, "--app", GROUPS, input=typed)
    assert " 0% dropped" in done.stdout + done.stderr


@pytest.mark.full
def test_a_comparison_makes_the_same_faults_under_each(triangle, tmp_path):
    rivals = "--only", "pxt", "--app", REACTIVE, "--app", GROUPS, "--settle", 0.1
    done = run(PXT_LAB, "compare", triangle, *rivals, "--json", "--html", tmp_path / "race.html")
    runs = json.loads(done.stdout)["runs"]
    assert [one["plan"].get("label") for one in runs] == [None, None, "reactive", "fast_failover"]
    assert [one["settings"]["failover"] for one in runs[:2]] == ["controller", "switch"]
    assert len({str([fault["action"] for fault in one["faults"]]) for one in runs}) == 1
