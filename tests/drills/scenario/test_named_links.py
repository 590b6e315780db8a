"""Steps on a network that has two cables between A and B. None of this needs a testbed."""

import pytest

import pxt
from pxt.drills import sweeps
from pxt.drills.scenario.choices import Each, Silent
from pxt.drills.scenario.damage import Damage
from pxt.drills.scenario.delays import control_delays
from pxt.drills.scenario.layout import laid_out
from pxt.drills.scenario.settings import Settings
from pxt.drills.scenario.steps import Step, load_scenario
from pxt.drills.scenario.world import World
from pxt.formats import Document, network_from_json
from pxt.model import PxtError

CONTENT = {
    "links": [
        {"ends": ["A", "B"], "name": "east", "km": 200},
        {"ends": ["B", "A"], "name": "west", "km": 1000},
        {"ends": ["B", "C"], "km": 200},
        {"ends": ["B", "C"], "name": "north", "km": 200},
        {"ends": ["C", "A"], "km": 2000},
    ]
}
NETWORK = network_from_json(CONTENT)
EAST, WEST, BC, NORTH, AC = NETWORK.links_by_id


def step_of(text):
    return Document.parse(f"{{{text}}}", "step").validate(Step)


def after(*steps):
    world = World(NETWORK, {})
    for text in steps:
        world = world.after(step_of(text))
    return world


@pytest.mark.parametrize(
    ("step", "cut", "words"),
    [
        ("cut: east", {EAST}, "cut east (A - B)"),
        ("cut: [B, A, east]", {EAST}, "cut east (B - A)"),
        ("cut: B-C", {BC}, "cut B - C"),
        ("cut: [A, C]", {AC}, "cut A - C"),
        ("cut: [east, west]", {EAST, WEST}, "cut east (A - B), west (B - A)"),
        ("cut: [north, [A, C]]", {NORTH, AC}, "cut north (B - C), A - C"),
        ("cut: [east, west, north]", {EAST, WEST, NORTH}, "cut east"),
        ("cut: [east, west, north, A-C]", {EAST, WEST, NORTH, AC}, "cut east"),
    ],
)
def test_a_link_goes_by_its_ends_or_its_name(step, cut, words):
    assert after(step).damage == Damage(cut=cut)
    assert step_of(step).words(after().links_of(step_of(step))).startswith(words)
    assert not any(after(step, step.replace("cut", "repair")).damage)


@pytest.mark.parametrize(
    ("link", "direction"), [("west", ("B", "A", "west")), ("[A, B, west]", ("A", "B", "west"))]
)
def test_one_direction_of_one_cable_is_silenced(link, direction):
    step = f"silence: {link}, one_way: true"
    assert after(step).damage.silenced == {direction}
    assert after(step, "cut: east").damage.broken(NETWORK) == {EAST, WEST}
    assert not any(after(step, "repair: west").damage)


def test_a_failed_node_takes_all_its_cables():
    assert after("fail_node: B").damage.dark(NETWORK) == {EAST, WEST, BC, NORTH}


def test_cables_come_and_go_and_the_others_keep_their_ports():
    added = after("add_link: {ends: [A, C], name: south}", "add_link: [A, B]")
    left = added.after(step_of("remove_link: east")).network
    assert [link.label for link in left.links] == ["west", "B-C", "north", "A-C", "south", "A-B"]
    assert left.links == added.network.links[1:]


@pytest.mark.parametrize(
    ("step", "cause"),
    [
        *(
            (f"{action}: [A, B]", 'A and B have several links. Name one of "east", "west".')
            for action in ("cut", "silence", "flap", "repair", "remove_link")
        ),
        ("cut: [[A, C], [B, C]]", 'Name one of "B-C", "north".'),
        ("cut: eats", 'there is no link "eats". Did you mean "east"?'),
        ("cut: [east, wets]", 'there is no link "wets". Did you mean "west"?'),
        ("cut: [A, B, north]", 'there is no link "north" between A and B.'),
        ("cut: A", "A is a node"),
        ("cut: north", "link north is cut already"),
        ("cut: {name: east}", "a link's name or [A, B, NAME], found a mapping"),
        ("flap: [east, west]", "flap takes one link"),
        ("silence: [east, west]", "silence takes one link"),
        ("remove_link: [east, west]", "remove_link takes one link"),
        ("flap: [A, B, east, west]", "found a list of 4"),
        ("repair: east", "link east is not cut"),
        ("add_link: [B, C]", 'give the link a "name"'),
        ("add_link: {ends: [A, C], name: east}", 'already a link "east"'),
        ("add_link: {ends: [A, B], name: B-C}", 'already a link "B-C"'),
    ],
)
def test_a_bad_link_is_named_by_file_line_and_cause(tmp_path, step, cause):
    (tmp_path / "s.yaml").write_text(f"steps:\n  - cut: north\n  - {step}\n")
    with pytest.raises(PxtError, match=r"s\.yaml:3: ") as caught:
        scenario = load_scenario(str(tmp_path / "s.yaml"))
        after().rehearse(scenario.steps, scenario.document)
    assert cause in str(caught.value)


@pytest.mark.parametrize("silent", [None, *Silent])
def test_a_sweep_fails_each_cable_by_itself(silent):
    faults = sweeps.faults_of(pxt.plan(NETWORK), Each.link, silent)
    broken = [after().after(fault).damage.broken(NETWORK) for fault in faults]
    assert broken == [{link} for link in NETWORK.links_by_id]


def test_a_soak_cuts_adds_and_removes_single_cables():
    nodes = {node: {"host_ports": [10, 11]} for node in "AC"}
    network = laid_out(pxt.plan(network_from_json({**CONTENT, "nodes": nodes}))).network
    world, named = World(network, {}), set()
    for step in sweeps.soak(network, 200, seed=1):
        if any(len(link) == 3 for link in step.links) or (step.add_link and step.add_link.name):
            named.add(step.action)
        world = world.after(step)
    assert named == {"cut", "flap", "repair", "add_link", "remove_link"}
    assert not any(world.damage)


def test_a_control_channel_follows_the_shorter_cable():
    delays = control_delays(NETWORK, Settings(controller_at="A"))
    assert delays == pytest.approx({"A": 0, "B": 1, "C": 2})
