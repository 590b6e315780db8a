from pxt.views.events import describe
from pxt.views.live import print_demands, print_status, print_trails


def test_the_status_lists_the_demands_that_a_cut_hit_before_the_merely_unprotected(capsys):
    blank = {"ends": "AB", "vlan": 1, "priority": 0, "protected": False, "command": None}
    states = ["working"] * 30 + ["protection", "down"]
    demands = [{**blank, "id": f"d{n}", "state": s, "reason": ""} for n, s in enumerate(states)]
    print_status({"switches": [], "links": [], "problems": [], "demands": demands}, most=3)
    *_, first, second, third, rest = capsys.readouterr().out.splitlines()
    assert [row.split()[0] for row in (first, second, third)] == ["d31", "d30", "d0"]
    assert rest.startswith("and 29 more")


def test_a_named_link_is_shown_by_its_name(capsys):
    links = [{"ends": "AB", "state": "down"}, {"ends": "AB", "name": "east", "state": "down"}]
    print_status({"switches": [], "links": links, "problems": [], "demands": []})
    print_trails([{"nodes": "ABA", "channels": [1, 1], "via": [None, "east"], "closed": True}])
    printed = capsys.readouterr().out
    assert "(down: A-B, east)" in printed and "A - B -[east]- A" in printed
    event = {"kind": "link", "link": ["A", "B"], "state": "up"}
    assert describe(event) == "link A-B is up"
    assert describe({**event, "name": "east"}) == "link east (A-B) is up"


def test_a_demand_that_waits_to_restore_says_so_and_one_under_a_command_does_not(capsys):
    blank = {"ends": "AB", "vlan": 1, "priority": 0, "state": "protection", "protected": True}
    commands = {"waiting": None, "moved": "manual"}
    print_demands([{**blank, "id": n, "command": c, "reason": None} for n, c in commands.items()])
    _, waiting, moved = capsys.readouterr().out.splitlines()
    assert "after the wait to restore" in waiting and moved.split()[-1] == "manual"
    print_demands([{**blank, "id": "late", "command": None, "reason": None, "note": "too slow"}])
    assert "--non-revertive; too slow" in capsys.readouterr().out
