import gzip
import json

import pytest

from pxt.formats import Document, network_from_json, network_to_json, parse_demands
from pxt.formats.parsing import text
from pxt.formats.parsing.fields import Flag, Number, Schema
from pxt.model import Demand, Link, Node, PxtError

EXAMPLE = """\
name: example
nodes:
  Köln: {dpid: 1, lon: 13.4, lat: 52.5, client_port: 9}
  B: {dpid: 0xffffffffffffffff}
  C:
links:
  - [Köln, B]
  - {ends: [B, C], channels: 80, cost: 2.5, km: 120, ports: [2, 1], risks: [duct-7]}
  - [C, Köln]
demands:
  - [Köln, B]
  - {ends: [Köln, C], count: 2, vlan: 10, channels: 2}
  - {id: d2, ends: [B, C], priority: 1}
  - {id: gold, ends: [B, C], count: 2}
"""
LINK = "links: [[A, B]]\n"


def test_every_key(files):
    network = files.load(EXAMPLE)
    assert network.name == "example"
    assert network.nodes["Köln"] == Node("Köln", 1, 13.4, 52.5, 9)
    assert network.links[1] == Link(("B", "C"), 80, 2.5, 120, (2, 1), ("duct-7",))
    assert network.demands == (
        Demand("d1", ("Köln", "B")),
        Demand("d3", ("Köln", "C"), channels=2, vlan=10),
        Demand("d4", ("Köln", "C"), channels=2, vlan=12),
        Demand("d2", ("B", "C"), priority=1),
        Demand("gold-1", ("B", "C")),
        Demand("gold-2", ("B", "C")),
    )
    assert files.notes == []


@pytest.mark.parametrize("content", [EXAMPLE, LINK + "demands: [{ends: [A, B], count: 3}, [B, A]]"])
def test_round_trip(files, content):
    network = files.load(content)
    assert network_from_json(network_to_json(network)) == network
    assert files.load(json.dumps(network_to_json(network), indent="\t")) == network


@pytest.mark.parametrize(
    "content",
    [
        *(EXAMPLE.encode(e) for e in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        *(EXAMPLE.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n")),
        EXAMPLE.replace("[Köln, B]", "[Ko\u0308ln, B]"),
        f"---\n{EXAMPLE}---\n",
    ],
    ids=range(10),
)
def test_ordinary_files_read_as_clean_ones(files, content):
    assert files.load(content) == files.load(EXAMPLE)


def test_names_stay_as_typed(files):
    network = files.load("nodes: {NO: {}}\nlinks: [[NO, on], [007, 7], [1.10, 1e3], [12:30, true]]")
    assert list(network.nodes) == ["NO", "on", "007", "7", "1.10", "1e3", "12:30", "true"]
    assert list(files.load('{"links": [[1, 2]]}').nodes) == ["1", "2"]


def test_anchors_and_merges(files):
    network = files.load("links:\n- &x {ends: [A, B], channels: 8}\n- {<<: *x, ends: [B, C]}")
    assert network.links[1] == Link(("B", "C"), 8)


@pytest.mark.parametrize(
    ("typed", "dpid"),
    [("10", 10), ("0x10", 16), ("0000000000000010", 16), ("00001e5500000000", 0x1E5500000000)],
)
def test_dpid(files, typed, dpid):
    assert files.load(f"{LINK}nodes: {{A: {{dpid: {typed}}}}}").nodes["A"].dpid == dpid


def test_notes(files):
    network = files.load("nodes: {Berln: {}}\nlinks: [[Berlin, B], [B, Berlin]]")
    assert len(network.links) == 1
    assert files.notes == [
        "net: merged 1 parallel edge",
        'net: no link reaches node "Berln". Did you mean "Berlin"?',
    ]


def test_names_or_ports_keep_parallel_links_apart(files):
    network = files.load(
        "links:\n"
        "- {ends: [A, B], ports: [1, 1]}\n"
        "- {ends: [B, A], ports: [2, 2], km: 7}\n"
        "- {ends: [A, B], name: A-B-2, risks: [duct]}\n"
        "- {ends: [B, C], name: east}\n"
        "- [B, C]\n"
        "- [C, B]\n"
    )
    assert network.links == (
        Link(("A", "B"), ports=(1, 1)),
        Link(("B", "A"), ports=(2, 2), km=7, name="A-B-3"),
        Link(("A", "B"), risks=("duct",), name="A-B-2"),
        Link(("B", "C"), name="east"),
        Link(("B", "C")),
    )
    assert files.notes == ["net: merged 1 parallel edge"]
    assert network_from_json(network_to_json(network)) == network


BOMB = "a0: &a0 [x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(40))
REFUSALS = [
    ("", "net: the file is empty"),
    ("hello", "net:1: not a network"),
    ("name: x", 'net:1: "links" is missing'),
    (json.dumps({"links": [0] * 50_001}), "net:1: links: more than the limit of 50,000"),
    ("links: []", "net:1: links: a network needs at least one link"),
    ("name: x\nlink: []", 'net:2: unknown key "link". Did you mean "links"?'),
    ("links:\n- ends: [A, B]\n  chanels: 3", 'net:3: unknown key "chanels". Did you mean "chan'),
    (LINK + LINK, 'net:2: key "links" is repeated from line 1'),
    ('{"links": [\n{"ends": ["A", "B"],\n"km": 1,\n"km": 2}]}', 'net:4: key "km" is repeated'),
    ('{"links": [\n["A", "B"],\n["A"],\n["B", "C"]]}', "net:3: links: expected a list of two"),
    ('{\n"links": [\n["A", "B"]\n["B", "C"]]}', "net:4: not valid JSON"),
    ('{"links": [["A", "\\ud800"]]}', "broken Unicode"),
    ('{"links": [{"ends": ["A", "B"], "cost": NaN}]}', "cost: expected a number"),
    ('{"links": [{"ends": ["A", "B"], "km": ' + "9" * 5000 + "}]}", "net:1: a number is too"),
    ("links:\n\t- [A, B]", "net:2: not valid YAML: indent with spaces"),
    ("name:\xa0x\n" + LINK, "net:1: not valid YAML: a no-break space"),
    (LINK + "name: \x07", "net:2: a control character"),
    (LINK + "---\n" + LINK, "net:3: a second document"),
    ("links: !!python/object:os.system x", "is not supported"),
    ("links: &a [*a]", "no complete anchor"),
    (BOMB, "more than the limit"),
    ("links: " + "[" * 40 + "]" * 40, "nested more than 32"),
    ('{"links": ' + "[" * 50000, "nested more than 32"),
    (b"name: x\nlinks: [[K\xf6ln, B]]", "net:2: byte 0xf6 is not UTF-8"),
    (gzip.compress(b"x"), "gzip"),
    ("links:\n- A - B", 'net:2: links: expected [A, B] or {ends: [A, B]}, found "A - B"'),
    ("links:\n- [A, A]", 'net:2: both ends of the link are "A"'),
    ("links:\n- [A, B]\n- {ends: [B, A], km: 3}", 'net:3: "B" and "A" are already linked'),
    ("links:\n- [A, B]\n- {ends: [A, B], ports: [1, 1]}", 'second cable, give this link a "name"'),
    (
        "links:\n- {ends: [A, B], name: x}\n- ends: [B, C]\n  name: x",
        'net:4: a link between "A" and "B" is already called "x"',
    ),
    ("links:\n- {ends: [B, C], name: A-B}\n- [B, A]", 'net:2: a link between "B" and "A" is'),
    ("links: [{ends: [A, B], channels: 4095}]", "channels: must be at most 4094"),
    ("links: [{ends: [A, B], channels: 1.000}]", "channels: expected a whole number"),
    ("links: [{ends: [A, B], cost: 0}]", "cost: must be above 0"),
    ("links:\n- ends: [A, B]\n  km: 1,200", 'net:3: km: "1,200" is ambiguous'),
    ("links: [{ends: [A, B], ports: [1, 65280]}]", "ports: must be at most 65279"),
    ("links:\n- {ends: [A, B], ports: [1, 1]}\n- {ends: [C, A], ports: [2, 1]}", "net:3: port 1"),
    ("nodes: {A: {client_port: 1}}\nlinks: [{ends: [A, B], ports: [1, 1]}]", "its client port"),
    (LINK + "nodes:\n A: {dpid: 16}\n B: {dpid: 0x10}", 'net:4: dpid 0x10 already belongs to "A"'),
    (LINK + "nodes: {A: {dpid: 1000000000000001}}", "could be decimal or hexadecimal"),
    (LINK + "nodes: {A: {dpid: 010}}", "no leading zeros"),
    (LINK + "nodes: {A: {lon: 3}}", "both lon and lat"),
    (LINK + "nodes: {A: {lon: 3, lat: 91}}", "lat: must be at most 90"),
    (LINK + "demands:\n- [A, b]", 'net:3: demand end "b" is not a node. Did you mean "B"?'),
    (LINK + "demands: [{ends: [A, B], count: 400000, channels: 2}]", "limit of 500,000"),
    (LINK + "demands: [{ends: [A, B], id: a/b}]", "cannot be an id"),
    (LINK + "demands: [{ends: [A, B], vlan: 4094, channels: 2}]", "4094 to 4095"),
    (
        LINK + "demands:\n- {ends: [A, B], id: x, channels: 2}\n- {ends: [A, B], id: 'x:2'}",
        'net:4: demand id "x:2" is used twice',
    ),
    (
        LINK + "demands:\n- {ends: [A, B], vlan: 5, channels: 2}\n- {ends: [A, B], vlan: 6}",
        'net:4: VLAN 6 already belongs to demand "d1"',
    ),
]


@pytest.mark.parametrize(("content", "message"), REFUSALS, ids=[m for _, m in REFUSALS])
def test_refusal(files, content, message):
    assert message in files.refusal(content)


def test_size_limits(files, monkeypatch):
    monkeypatch.setattr(text, "MAX_MARKUP", 10)
    assert "the limit for this format" in files.refusal(LINK)
    monkeypatch.setattr(text, "MAX_BYTES", 10)
    assert "larger than the limit" in files.refusal(LINK)


def test_document_serves_any_model(files):
    class Step(Schema):
        wait: Number
        strict: Flag = False

    class Scenario(Schema):
        steps: list[Step]

    document = Document.read(files.write("s", "steps:\n- wait: 1\n- wait: 0.5\n  strict: yes"))
    assert document.validate(Scenario).steps[1] == Step(wait=0.5, strict=True)
    assert str(document.error(("steps", 1, "strict"), "why")) == "s:4: why"
    assert str(document.error(("steps", 1, "absent"), "why")) == "s:3: why"


def test_one_entry(files):
    entry = {"ends": ["A", "B"], "count": 2, "priority": -1}
    assert parse_demands(entry, files.load(LINK), iter("xy").__next__) == [
        Demand(name, ("A", "B"), priority=-1) for name in "xy"
    ]


@pytest.mark.parametrize(
    "change",
    [
        *({"count": value} for value in ("2", True, 1.5, 0, 4095, None, float("inf"))),
        *(
            {"id": value}
            for value in ("", "..", "a b", "a?", "a%2f", "a\n", "\ud800", 7, "x" * 101)
        ),
        *({"ends": value} for value in ("AB", ["A"], ["A", "A"], ["A", 1], ["A", "\0"], {})),
        {"priority": 2**31},
        {"\ud800": 1},
        {1: 1},
    ],
    ids=ascii,
)
def test_one_entry_is_strict(files, change):
    network = files.load("links: [[A, B], [A, 1]]")
    with pytest.raises(PxtError) as caught:
        parse_demands({"ends": ["A", "B"], **change}, network, lambda: "x")
    assert str(caught.value).isprintable()
