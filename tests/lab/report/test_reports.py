"""Saved results, and what is written from them."""

import csv
import json
from xml.etree import ElementTree

import pytest

from browser import chromium, page  # noqa: F401
from commands import PXT_LAB, ROOT, run
from pxt.model import PxtError
from pxt_lab.drill.results import load_results
from pxt_lab.report import comparison, export, html, text
from pxt_lab.report.sweep import Formula, Sweep, _against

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


def test_results_of_format_1_open_whole():
    for name in "result-1.json", "comparison-1.json", "sweep-1.json":
        stored = json.loads((STORED / name).read_text())
        assert [result.to_json() for result in load_results(str(STORED / name))] == stored.get(
            "runs", [stored]
        )


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ('{"format": 2, "faults": []}', "needs a later"),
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
    for name, point in ("outage", "ring: 20, 63.5"), ("spare", "dedicated: 6.8"):
        titles = ElementTree.parse(tmp_path / f"x-{name}.svg").findall(".//{*}title")
        assert NASTY in titles[0].text and len(titles) == 11
        assert any(title.text.startswith(point[:-1]) for title in titles)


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
