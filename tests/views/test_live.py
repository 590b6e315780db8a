from pxt.views.live import print_status


def test_the_status_lists_the_demands_that_a_cut_hit_before_the_merely_unprotected(capsys):
    blank = {"ends": "AB", "vlan": 1, "priority": 0, "protected": False, "command": None}
    states = ["working"] * 30 + ["protection", "down"]
    demands = [{**blank, "id": f"d{n}", "state": s, "reason": ""} for n, s in enumerate(states)]
    print_status({"switches": [], "links": [], "problems": [], "demands": demands}, most=3)
    *_, first, second, third, rest = capsys.readouterr().out.splitlines()
    assert [row.split()[0] for row in (first, second, third)] == ["d31", "d30", "d0"]
    assert rest.startswith("and 29 more")
