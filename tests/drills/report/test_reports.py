"""Saved results, and what is written from them."""

import csv
import json
from xml.etree import ElementTree

import pytest

import pxt
from browser import chromium, page  # noqa: F401
from commands import PXT_LAB, ROOT, run
from pxt.drills.report import charts, comparison, export, html, text
from pxt.drills.report.sweep import Formula, Sweep, _against
from pxt.drills.results import Summary, load_results
from pxt.formats.load import load
from pxt.model import PxtError

pytestmark = pytest.mark.slow

STORED = ROOT / "tests/stored"
NASTY = "=1+1</script><img src=x onerror=alert(1)>&\"'"


@pytest.fixture
def nasty(tmp_path):
    """The stored drill, with node A renamed and a failure added."""
    content = json.loads((STORED / "result-1.json").read_text().replace('"A"', json.dumps(NASTY)))
    content["plan"]["network"]["name"] = NASTY
    content["faults"][0].update(action=f"cut {NASTY}", failures=[f"{NASTY}\x01"])
    content.update(failures=[NASTY], passed=False)
    (tmp_path / "nasty.json").write_text(json.dumps(content))
    return load_results(str(tmp_path / "nasty.json"))


def test_results_of_each_format_open_whole():
    for name in "result-1.json", "comparison-1.json", "sweep-1.json", "result-2.json":
        stored = json.loads((STORED / name).read_text())
        assert [result.to_json() for result in load_results(str(STORED / name))] == stored.get(
            "runs", [stored]
        )


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ('{"format": 3, "faults": []}', "needs a later"),
        ('{"format": 1, "faults": []}', "is missing"),
        ("[1]", "not a drill result"),
    ],
)
def test_other_files_are_refused(tmp_path, content, cause):
    (tmp_path / "r.json").write_text(content)
    with pytest.raises(PxtError, match=rf"r\.json:1: .*{cause}"):
        load_results(str(tmp_path / "r.json"))


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [('"failover"', '"other"', '"failover" is missing'), ('"figure-2"', '""', "cannot be empty")],
)
def test_a_damaged_result_is_refused_at_its_line(tmp_path, old, new, cause):
    (tmp_path / "r.json").write_text((STORED / "result-1.json").read_text().replace(old, new))
    with pytest.raises(PxtError, match=rf"r\.json:1: .*{cause}"):
        load_results(str(tmp_path / "r.json"))


def test_a_report_counts_the_controllers_if_there_are_several():
    (result,) = load_results(str(STORED / "result-1.json"))
    assert "Controllers" not in dict(text.facts(result))
    result.settings["controllers"] = 3
    assert dict(text.facts(result))["Controllers"].startswith("3, ")


def test_names_stay_text_in_csv_and_xml(nasty):
    row = next(csv.DictReader(export.to_csv(nasty).splitlines()))
    assert (row["network"], row["action"]) == (f"'{NASTY}", f"cut {NASTY}")
    suite = ElementTree.fromstring(export.to_junit(nasty)).find("testsuite")
    assert suite.get("failures") == "1"
    assert suite.find("testcase/failure").get("message").startswith(NASTY)


def show(page, tmp_path, results):  # noqa: F811
    (tmp_path / "report.html").write_text(html.to_html(results), "utf-8")
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    page.goto((tmp_path / "report.html").as_uri())
    assert requests == [page.url]


def test_names_stay_text_in_the_report(page, tmp_path, nasty):  # noqa: F811
    show(page, tmp_path, nasty)
    assert page.inner_text("#failures") == NASTY
    assert NASTY in page.inner_text(".details")
    assert page.locator("img").count() == 0


def test_a_fault_crosses_out_only_its_own_cable(page, tmp_path):  # noqa: F811
    show(page, tmp_path, load_results(str(STORED / "result-2.json")))
    for fault, other in ("cut east", "west"), ("fail risk duct", "east"):
        page.click(f".row:has-text('{fault}')")
        assert [page.locator(f".map .wire{kind}").count() for kind in ("", ".down")] == [2, 1]
        assert other in page.get_attribute(".map .route.protection", "data-on")


def test_picking_a_fault_shows_its_routes_and_switches(page, tmp_path):  # noqa: F811
    show(page, tmp_path, load_results(str(STORED / "result-1.json")))
    page.click(".row:has-text('cut C - D')")
    assert "C, D" in page.inner_text(".details")
    assert page.locator(".map .ring").count() == 2
    assert page.locator(".map .route.protection").count() > 0
    page.click(".details button:has-text('d2')")
    assert page.locator(".map .route.trail").count() > 0
    page.locator("#timeline .bar").first.click()
    assert page.inner_text(".details h2") == "cut A - B"
    assert "50 ms mark" in page.text_content("#distribution")


def test_a_comparison_has_a_row_and_a_curve_for_each_run(page, tmp_path):  # noqa: F811
    show(page, tmp_path, load_results(str(STORED / "comparison-1.json")))
    assert page.locator("#comparison tr").count() == 9
    assert page.locator("#distribution .curve.modelled").count() == 4
    assert page.locator("#comparison tr").nth(1).inner_text().split()[:2] == ["pxt", "none"]


def test_a_comparison_tells_what_is_wrong_with_any_of_its_runs(page, tmp_path):  # noqa: F811
    content = json.loads((STORED / "comparison-1.json").read_text())
    content["runs"][1].update(passed=False, failures=["7 frames reached the wrong client"])
    content["runs"][2]["environment"]["stolen_cpu_percent"] = 30
    (tmp_path / "runs.json").write_text(json.dumps(content))
    show(page, tmp_path, load_results(str(tmp_path / "runs.json")))
    assert "FAILED" in page.inner_text(".facts")
    printed = run(PXT_LAB, "report", tmp_path / "runs.json").stdout
    for shown in page.inner_text("#failures"), printed:
        assert "shared-path: 7 frames reached the wrong client" in shown
        assert "dedicated: the hypervisor took 30%" in shown


def test_the_table_rounds_a_mean_once():
    result = load_results(str(STORED / "sweep-1.json"))[0]
    for fault in result.faults:
        fault.outage_ms.update(dict.fromkeys(fault.outage_ms, 49.447))
    result.summary.mean_outage_ms = 49.45
    (row,) = comparison.rows([result])
    assert "49.4" in row and "49.5" not in row


def test_a_result_of_whole_gaps_says_how_it_was_taken():
    (result,) = load_results(str(ROOT / "tests/release/b562ff3/result.json"))
    assert "long by about that much" in dict(text.facts(result))["Method"]
    row = next(csv.DictReader(export.to_csv([result]).splitlines()))
    assert (row["method"], row["outage_most_ms"], row["disturbed"]) == ("gap", "", "")


def test_a_sweep_over_delays_has_two_charts_and_says_what_it_found(page, tmp_path):  # noqa: F811
    content = (STORED / "sweep-1.json").read_text().replace('"five"', json.dumps(NASTY))
    (tmp_path / "runs.json").write_text(content)
    printed = run(PXT_LAB, "report", tmp_path / "runs.json", "--svg", tmp_path / "x.svg").stdout
    show(page, tmp_path, load_results(str(tmp_path / "runs.json")))
    assert (page.locator("article figure svg").count(), page.locator("img").count()) == (2, 0)
    for shown in printed, page.inner_text("#findings"):
        assert "PXT's mean outage is 11.6 ms plus 2.0 delays" in shown
        assert "Beside the ring, PXT is faster at 0 ms (15.9 against 24.1)" in shown
        assert "PXT's longer routes cost 0.7 ms, won back from a delay of 0.9 ms" in shown
    for name in "outage", "spare":
        drawing = ElementTree.parse(tmp_path / f"x-{name}.svg")
        assert NASTY in drawing.find(".//{*}title").text
        assert "shared-path (the paper's simple scheme)" in drawing.getroot().itertext()
    (curves,) = charts.comparison_charts(load_results(str(STORED / "sweep-1.json")))[
        "outage"
    ].panels.values()
    assert (curves[-1].name, curves[-1].points[-1]) == ("ring", (20, pytest.approx(63.5, abs=0.1)))


def test_each_model_of_signalling_has_a_panel_and_findings_of_its_own():
    results = load_results(str(STORED / "sweep-1.json"))
    others = [result.model_copy(deep=True) for result in results]
    for result in others:
        result.settings["handshake"] = "overlapped"
    chart = charts.comparison_charts(results + others)["outage"]
    assert list(chart.panels) == ["Nodes switch in turn", "Cross-connects overlap (RFC 9270)"]
    found = [text for _, text in Sweep(results + others).findings() if "PXT's mean" in text]
    assert [text.split("plus ")[1] for text in found] == ["2.0 delays.", "1.0 delays."]


@pytest.mark.parametrize(("ending", "magic"), [("pdf", b"%PDF"), ("png", b"\x89PNG")])
def test_a_drills_charts_are_saved_by_their_ending(tmp_path, ending, magic):
    run(PXT_LAB, "report", STORED / "result-1.json", "--chart", tmp_path / f"x.{ending}")
    assert {file.name for file in tmp_path.iterdir()} == {f"x.{ending}", f"x-timeline.{ending}"}
    assert all(file.read_bytes().startswith(magic) for file in tmp_path.iterdir())


def test_a_fault_shows_its_branch_points_and_the_order_of_switching(page, tmp_path):  # noqa: F811
    (result,) = load_results(str(STORED / "result-1.json"))
    result.plan = pxt.plan_to_json(load("figure-1").plan)
    result.faults[0].switches_changed = ["A", "B", "E"]
    result.faults[0].switched_ms = {"B": 303, "A": 103, "E": 203}
    show(page, tmp_path, [result])
    page.click(".row:has-text('cut A - B')")
    assert page.locator(".map .branch").get_attribute("data-node") == "E"
    ranks = {
        r.get_attribute("data-node"): r.text_content() for r in page.locator(".map .rank").all()
    }
    assert ranks == {"A": "1", "E": "2", "B": "3"}
    assert "1. A at 103.0 ms, 2. E at 203.0 ms" in page.inner_text(".details")


@pytest.mark.parametrize(
    ("timed", "words"),
    [
        (["d1", "d2"], "outage up to 10.3 ms"),
        (["d1"], "outage up to 4.0 ms (d1 timed finely; up to 10.3 ms for 1 timed coarsely)"),
        ([], "outage up to 10.3 ms (timed coarsely)"),
    ],
)
def test_up_to_is_the_upper_bound_and_coarse_figures_say_so(timed, words):
    step = load_results(str(STORED / "result-1.json"))[0].faults[0]
    step.outage_ms, step.timed = {"d1": 3.5, "d2": 0.2}, timed
    step.outage_bounds_ms = {"d1": (3, 4), "d2": (0, 10.21)}
    assert text.step_line(step).endswith(words)


def test_the_table_rounds_switches_rules_and_the_interval_once():
    result = load_results(str(STORED / "sweep-1.json"))[0]
    fault = next(fault for fault in result.faults if fault.samples)
    fault.outage_ms.update(dict.fromkeys(fault.outage_ms, 49.447))
    # Nine in twenty-six is 0.346, which is stored as 0.35.
    result.faults = [
        fault.model_copy(update={"switches_changed": ["A"] * n, "rules_sent": n})
        for n in [3] * 9 + [2] * 17
    ]
    result.summary = Summary.of(result.faults)
    assert (result.summary.rules_sent, result.summary.confidence_ms.mean[0]) == (2.35, 49.45)
    row = dict(zip(comparison.COLUMNS, *comparison.rows([result])))
    assert (row["switches"], row["rules"], row["95% of mean"]) == ("2.3", "2.3", "49.4-49.4")


def test_the_finding_falls_either_way():
    results = load_results(str(STORED / "sweep-1.json"))
    for result in results:
        options = result.plan["options"]
        if options["scheme"] == "pxt":
            for fault in result.faults:
                fault.outage_ms = {name: ms + 100 for name, ms in fault.outage_ms.items()}
    measured = [finding for caption, finding in Sweep(results).findings() if caption == "Measured"]
    assert [finding.count("slower") for finding in measured] == [2, 2]
    assert _against(Formula(5, 2), Formula(5, 2)) == "PXT is as fast at any delay"
    assert _against(Formula(9, 2), Formula(5, 2)) == "PXT is slower, by 4.0 ms"
    assert _against(Formula(5, 3), Formula(9, 1)) == "PXT is faster up to a delay of 2.0 ms"


@pytest.mark.parametrize(("drift", "word"), [(0, "faster"), (2, "not shown to differ")])
def test_a_gap_within_the_drift_between_runs_is_no_finding(drift, word):
    results = load_results(str(STORED / "sweep-1.json"))
    ours = [result for result in results if comparison.label(result) == "pxt"]
    theirs = [result.model_copy(deep=True) for result in ours]
    for our, their, late in zip(ours, theirs, (0, drift)):
        their.plan["label"] = "rival"
        for result, more in (our, late), (their, 1):
            for fault in result.faults:
                fault.outage_ms = {name: fault.predicted_ms[name] + more for name in fault.samples}
    findings = dict(Sweep(ours + theirs).findings())
    assert f"Beside rival, PXT is {word} at 0 ms" in findings["Measured"]
    # Variances of 2 and 0 pool to 1, with two degrees of freedom: 4.303 times the root of 2.
    assert ("by 6.1 ms" in findings.get("Drift", "")) == bool(drift)
