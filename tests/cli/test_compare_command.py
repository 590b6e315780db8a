"""``pxt compare`` for a paper: orders, own plans, modelled outages, tables and charts."""

import csv
import json
import os
import re
import resource
import signal
import statistics
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

import pxt
from commands import PXT, ROOT, run
from pxt.studies.intervals import student

pytestmark = pytest.mark.slow

NASTY = r"_a&b 5% $x$ #1 {y} ~^\ [z]" " \N{GREEK SMALL LETTER LAMDA}"
ROUTES = f"""\
label: {json.dumps(NASTY)}
routes:
  - {{working: [A, B], protection: [A, E, B]}}
  - {{id: d2, working: [C, D], protection: [C, A, E, D]}}
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("mine.yaml").write_text(ROUTES)


def rows(line):
    found = json.loads(run(PXT, "compare", *line.split(), "--json").stdout)["schemes"]
    return {row["scheme"]: row for row in found}


@pytest.mark.parametrize(("freedom", "t"), [(1, 12.706), (2, 4.303), (9, 2.262), (120, 1.980)])
def test_students_t_is_that_of_the_tables(freedom, t):
    assert student(freedom) == pytest.approx(t, abs=5e-4)


def test_seeds_give_the_mean_and_interval_of_those_orders():
    found = rows("nobel-us --seeds 3 --cycle-seconds 0 --csv t.csv")["shared-mesh"]
    net, options = pxt.load_network("nobel-us"), pxt.Options("shared-mesh")
    spare = [pxt.plan(net, options, seed=seed).bandwidth.protection for seed in (1, 2, 3)]
    mean, half = statistics.fmean(spare), 4.3027 * statistics.stdev(spare) / 3**0.5
    assert (found["protection"], found["orders"]) == (mean, 3)
    assert found["ci95"]["protection"] == pytest.approx([mean - half, mean + half], abs=0.01)
    *_, last = csv.DictReader(Path("t.csv").read_text().splitlines())
    assert float(last["protection_ci95_high"]) == found["ci95"]["protection"][1]


@pytest.mark.parametrize(
    ("flags", "waits"),
    [
        ("", [2.0, 4.2]),
        ("--handshake overlapped", [1.0, 1.0]),
        ("--handshake overlapped --cross-connects-at-once 1", [3.0, 3.9]),
    ],
)
def test_the_modelled_wait_under_each_model(flags, waits):
    found = rows(f"nobel-us --cycle-seconds 0 --cross-connect-delay 1 {flags}")
    assert [round(found[name]["wait_ms"], 1) for name in ("pxt", "shared-path")] == waits
    assert found["pxt"]["cross_connects"] == pytest.approx(2 * 195 / 21)


def test_figure_1_stands_beside_figure_2():
    found = rows("figure-2 figure-1 --cross-connect-delay 100")
    facts = "branch_points", "cross_connects", "wait_ms"
    assert [[found[name][key] for key in facts] for name in ("pxt", "figure-1")] == [
        [0, 2, 200],
        [1, 3, 300],
    ]


def test_a_saved_plan_has_a_row_of_its_own_and_plans_of_one_label_share_one():
    Path("old.json").write_text(run(PXT, "plan", "figure-2", "--scheme=dedicated", "--json").stdout)
    assert list(rows("old.json"))[-2:] == ["shared-mesh", "old (dedicated)"]
    for scheme in "pxt", "shared-mesh":
        flags = "--routes", "mine.yaml", "--scheme", scheme, "--json"
        Path(f"{scheme}.json").write_text(run(PXT, "plan", "figure-2", *flags).stdout)
    found = rows("figure-2 pxt.json shared-mesh.json pxt.json")[NASTY]
    assert (found["protection"], found["orders"]) == (4.5, 2)


def test_a_row_that_was_planned_under_other_options_says_so():
    printed = run(PXT, "compare", "figure-2", "--routes", "mine.yaml", "--scope", "link").stdout
    assert f"{NASTY} was planned with other options than the rest: scope." in printed


def test_the_study_in_the_manual_runs():
    page = (ROOT / "docs/comparing.md").read_text()
    (script,) = re.findall(r"```python\n(.*?)```", page, re.S)
    run([sys.executable, "-c", script.replace("range(1, 11)", "range(1, 3)")])
    found = rows("nobel-us mine-1.json mine-2.json --cycle-seconds 0")["two paths"]
    assert (found["orders"], found["unprotected"], found["blocked"]) == (2, 0, 0)


@pytest.mark.full
def test_both_schemes_that_seek_sharing_are_optimised():
    names = list(rows("figure-2 --optimize 0.2"))
    assert (names[1], names[-1]) == ("pxt, optimized", "shared-mesh, optimized")


def test_the_switching_time_counts_the_nodes_that_switch():
    line = "nobel-us --cycle-seconds 0 --switching-time 20 --max-restoration 70"
    in_turn = rows(line)
    overlapped = rows(f"{line} --handshake overlapped --cross-connect-delay 0")
    for scheme in "shared-path", "shared-mesh":
        assert in_turn[scheme]["restoration_ms"] > 70 >= in_turn["pxt"]["restoration_ms"]
        assert in_turn[scheme]["over_limit"] > overlapped[scheme]["over_limit"] == 0
    flags = "--scheme", "shared-mesh", *line.split()[3:]
    assert "if its branch points switch in turn" in run(PXT, "plan", "nobel-us", *flags).stdout


def test_names_stay_text_in_latex_and_in_charts():
    run(PXT, "compare", "figure-2", "mine.yaml", "--latex", "t.tex", "--chart", "t.svg")
    escaped = r"\_a\&b 5\% \$x\$ \#1 \{y\} \textasciitilde{}\textasciicircum{}\textbackslash{} {[}z"
    assert escaped + r"{]} $\lambda$" in Path("t.tex").read_text()
    texts = list(ElementTree.parse("t.svg").getroot().itertext())
    assert NASTY in " ".join(filter(str.strip, texts)) and "protection channels" in texts


@pytest.mark.parametrize(
    ("name", "magic"), [("x.pdf", b"%PDF"), ("x.PNG", b"\x89PNG"), ("x", b"<?xml")]
)
def test_a_charts_ending_gives_its_format(name, magic):
    run(PXT, "compare", "figure-2", "--seeds", 2, "--chart", name)
    assert Path(name).read_bytes().startswith(magic)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[A, E, B]", "[A, Z, B]", 'mine.yaml:3: "Z" is not a node'),
        ("[C, A, E, D]", "[C, D]", "mine.yaml:4: condition a"),
        ("d2", "d9", 'mine.yaml:4: there is no demand "d9"'),
        ("protection: [A", "backup: [A", 'mine.yaml:3: unknown key "backup"'),
        ("routes:", "format: 2\nroutes:", "mine.yaml:2: format 2 needs a later"),
    ],
)
def test_a_mistake_in_a_file_of_routes_is_named_at_its_line(old, new, message):
    Path("mine.yaml").write_text(ROUTES.replace(old, new))
    assert run(PXT, "plan", "figure-2", "--routes", "mine.yaml", status=2).stderr.startswith(
        message
    )


def test_routes_given_as_the_network_are_recognised():
    assert "Give it to --routes" in run(PXT, "plan", "mine.yaml", status=2).stderr


def test_host_ports_without_demands_are_pointed_out():
    Path("n.yaml").write_text(
        "nodes: {A: {host_ports: [5]}, B: {host_ports: [5]}, C: {host_ports: [5]}}\n"
        "links: [[A, B], [B, C], [C, A]]"
    )
    assert "Add --host-demands to plan them" in run(PXT, "plan", "n.yaml").stderr
    done = run(PXT, "plan", "n.yaml", "--host-demands")
    assert "3 protected" in done.stdout and not done.stderr


@pytest.mark.parametrize(
    "line", ["plan nobel-us --html", "plan nobel-us --csv", "convert nobel-us"]
)
def test_a_file_that_cannot_be_written_whole_stays_as_it_was(line):
    def little_room():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))

    Path("old.yaml").write_text("precious")
    environment = {**os.environ, "PYTHONDONTWRITEBYTECODE": "1"}
    done = run(PXT, *line.split(), "old.yaml", status=2, preexec_fn=little_room, env=environment)
    assert done.stderr == "old.yaml: not written: File too large\n"
    assert Path("old.yaml").read_text() == "precious"
    assert sorted(os.listdir()) == ["mine.yaml", "old.yaml"]


def test_an_output_keeps_its_link_and_mode_and_may_be_a_pipe():
    Path("real.csv").touch(0o600)
    Path("link.csv").symlink_to("real.csv")
    run(PXT, "plan", "figure-2", "--csv", "link.csv")
    assert Path("link.csv").is_symlink() and Path("real.csv").stat().st_mode & 0o777 == 0o600
    piped = run(PXT, "plan", "figure-2", "--csv", "/dev/stdout").stdout
    assert Path("real.csv").read_text() in piped
