"""``--custom`` and ``--topo``. The file topo.py beside this one is a user's topology."""

import json
from pathlib import Path

import pytest
from mininet.topolib import TorusTopo
from typer.testing import CliRunner

import pxt.cli
import pxt_lab.cli
from pxt.formats import from_mininet, network_from_json, network_to_json, plan_from_json
from pxt.formats.custom import load_topo
from pxt.model import PxtError
from pxt.model.wiring import Wiring

pytestmark = pytest.mark.slow

DIAMOND = str(Path(__file__).with_name("topo.py"))


def command(*arguments, app=pxt.cli.app, status=0):
    done = CliRunner().invoke(app, arguments)
    assert done.exit_code == status, done.output
    return done


def custom(files, *lines):
    """A topology whose ``build`` has these lines, from line 4 on, after s1 and s2 are added."""
    head = "from mininet.topo import Topo\nclass T(Topo):\n"
    head += "  def build(self, n=0): self.addSwitch('s1'); self.addSwitch('s2'); (\n"
    text = head + "".join(f"    {line},\n" for line in lines) + ")\ntopos = {'t': T}\n"
    return load_topo("t", files.write("t.py", text), files.notes.append)


def test_a_custom_file_gives_its_switches_hosts_and_delays():
    done = command("plan", "--custom", DIAMOND, "--topo", "diamond", "--json")
    plan = plan_from_json(json.loads(done.stdout))
    network = plan.network
    assert Wiring(network).dpid == {"s1": 1, "s2": 2, "s3": 3, "s4": 4}
    assert Wiring(network).client == {}
    assert [link.delay for link in network.links] == [2] * 4
    assert [(h.name, h.node, h.port, h.ip) for h in network.hosts] == [
        ("h1", "s1", 1, "10.0.0.1"),
        ("h2", "s3", 1, "10.0.0.2"),
    ]
    assert [(d.id, d.hosts, d.protected) for d in plan.demands] == [("s1~s3", True, True)]
    assert done.stderr == f"{DIAMOND}: not used: bw\n"


@pytest.mark.parametrize("name", ["topo.py", "topo"])
def test_a_python_file_is_not_run_without_the_flag(files, name):
    text = "from mininet.topo import Topo\nopen('ran', 'w')\n"
    assert f"--custom {name} --topo NAME" in files.refusal(text, name)
    assert not Path("ran").exists()


@pytest.mark.parametrize(
    ("form", "size"),
    [
        ("torus,3,3", (9, 18, 9, 36)),
        ("linear,4", (4, 3, 4, 6)),
        ("linear,k=2,n=3", (2, 1, 6, 1)),
        ("tree,depth=2,fanout=3", (4, 3, 9, 3)),
        ("single,3", (1, 0, 3, 0)),
        ("reversed,3", (1, 0, 3, 0)),
        ("minimal", (1, 0, 2, 0)),
    ],
)
def test_the_built_in_forms(form, size):
    network = load_topo(form, None, pytest.fail)
    assert tuple(map(len, (network.nodes, network.links, network.hosts, network.demands))) == size
    assert network_from_json(network_to_json(network)) == network
    assert "valid network" in command("check", "--topo", form).stdout


def test_ids_and_ports_are_mininets_own():
    topo = TorusTopo(3, 4, n=2)
    network = from_mininet(topo)
    assert network.nodes["s2x3"].dpid == 0x203
    assert all(link.ports == topo.port(*link.ends) for link in network.links)
    assert all(host.port == topo.port(host.node, host.name)[0] for host in network.hosts)


def test_generated_demands_get_trunks_on_new_ports():
    done = command("plan", "--topo", "linear,3", "--traffic", "neighbor", "--json")
    network = plan_from_json(json.loads(done.stdout)).network
    assert Wiring(network).client == {"s1": 3, "s2": 4, "s3": 3}


def test_addresses_are_kept_and_what_is_left_out_is_noted(files, capsys):
    network = custom(
        files,
        "self.addLink('s1', 's2', delay=1500, loss=1), self.addLink('s2', 's1'), print('hello')",
        "self.addHost('web', ip='192.168.0.5/24', mac='0:0:0:0:0:A'), self.addHost('idle')",
        "self.addLink('web', 's2', delay='0.01s'), self.addLink('web', 's1')",
    )
    ((web,), (link,)) = network.hosts, network.links
    assert (web.node, web.port, web.delay) == ("s2", 3, 10)
    assert (web.ip, web.mac) == ("192.168.0.5/24", "00:00:00:00:00:0a")
    assert (link.ports, link.delay) == ((1, 1), 1.5)
    assert files.notes == [
        "t.py: not used: loss, 1 parallel link (--parallel separate keeps them apart), "
        "1 other host link, 1 unconnected host"
    ]
    assert capsys.readouterr().out == ""


@pytest.mark.parametrize("ports", ["", ", port1=8, port2=9"])
def test_a_self_loop_is_left_out_with_a_note(files, ports):
    ring = "self.addSwitch('s3')", *(f"self.addLink('s{n}', 's{n % 3 + 1}')" for n in (1, 2, 3))
    assert len(custom(files, *ring, f"self.addLink('s1', 's1'{ports})").links) == 3
    assert files.said("not used", "1 self-loop")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("self.addLnk('s1', 's2')", "AttributeError"),
        ("self.addLink('s1')", "TypeError"),
        ("1 +* 2", "invalid syntax"),
        ("__import__('sys').exit(3)", "SystemExit: 3"),
        ("self.addLink('s1', self.addSwitch('s3'), delay='soon')", 'a time such as "2ms"'),
        ("self.addLink('s1', self.addSwitch('a1'))", "dpid 0x1 already belongs"),
        ("self.addSwitch('s3', dpid='xyz')", "hex digits"),
        ("self.addLink('s1', self.addHost('h1', ip='10.0.0'))", "such as 10.0.0.1/8"),
        ("self.addLink('s1', self.addHost('h1', mac='ff:0:0:0:0:1'))", "of one host"),
    ],
)
def test_a_mistake_in_the_file_is_one_line_with_its_place(files, line, message):
    with pytest.raises(PxtError, match=r"^t\.py:[35]: [^\n]*$") as caught:
        custom(files, "self.addLink('s1', 's2')", line)
    assert message in str(caught.value)
    assert str(caught.value).startswith("t.py:3" if "dpid 0x1" in message else "t.py:5")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "give NETWORK or --topo"),
        (["figure-2", "--topo", "linear"], "not both"),
        ([DIAMOND, "--topo", "diamond"], "use --custom"),
        (["--topo", "tours,3,3"], 'Did you mean "torus"?'),
        (["--topo", "diamond"], "with --custom"),
        (["--topo", "torus,2,2"], "--topo torus,2,2: Please use 3x3"),
        (["--topo", "torus"], "missing 2 required"),
        (["--topo", "tree,0"], "has no switch"),
        (["--topo", "single,0"], "no link to any switch"),
        (["--topo", "tree,12,12"], "more than the limit"),
        (["--custom", DIAMOND], "with one of: diamond"),
        (["--custom", "absent.py", "--topo", "x"], "absent.py: cannot be read"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_flags(arguments, message):
    (line,) = command("plan", *arguments, status=2).stderr.splitlines()
    assert message in line


def test_after_topo_the_one_argument_of_a_drill_is_its_scenario(files):
    scenario = files.write("s.yaml", "steps: [cut: [s1, s3]]")
    done = command("drill", "--topo", "linear,3", scenario, app=pxt_lab.cli.app, status=2)
    assert done.stderr.startswith("s.yaml:1: s1 has no link to s3")


@pytest.mark.parametrize(
    ("hosts", "message"),
    [
        ("h: {node: Z, port: 3}", '"Z" is not a node'),
        ("h: {node: A, port: 1}", "not among the host_ports"),
        ("B: {node: A, port: 3}", "the name of a node"),
        ("g: &g {node: A, port: 3, mac: '2:0:0:0:0:1'}, h: *g", 'already belongs to "g"'),
    ],
)
def test_bad_hosts_in_a_network_file(files, hosts, message):
    refusal = files.refusal(
        f"nodes: {{A: {{host_ports: [3]}}}}\nlinks: [[A, B]]\nhosts: {{{hosts}}}"
    )
    assert refusal.startswith("net:3: ")
    assert message in refusal
