"""``pxt analyze`` as a process."""

import csv
import json

import pytest

import pxt
from commands import PXT, run

pytestmark = pytest.mark.slow


def test_json_and_csv_say_what_python_does_and_a_checkpoint_resumes(tmp_path):
    files = "--csv", tmp_path / "out.csv", "--checkpoint", tmp_path / "saved"
    line = "analyze", "nobel-us", "--cut-rate", 1, "--mttr", 6, "--json", *files
    found = json.loads(run(PXT, *line).stdout)
    assert found == pxt.analyze(pxt.load_network("nobel-us"), cut_rate=1, mttr=6)
    rows = csv.DictReader((tmp_path / "out.csv").read_text().splitlines())
    shares = [demand["unavailability"] for demand in found["demands"]]
    assert [float(row["modelled_unavailability"]) for row in rows] == shares
    again = run(PXT, *line)
    assert "Resuming" in again.stderr and json.loads(again.stdout) == found


def test_the_text_labels_what_is_assumed_and_what_is_sampled():
    text = run(PXT, "analyze", "nobel-us", "--max-cases", 200, "--restore").stdout
    for words in "(modelled)", "Assumed   2.73 cuts", "two cuts (sampled)", "a sample of 200":
        assert words in text


def test_with_no_lengths_it_says_what_to_add():
    text = run(PXT, "analyze", "figure-2").stdout
    assert "two cuts" in text and "Downtime" not in text and '"km"' in text


@pytest.mark.parametrize(
    ("line", "cause"),
    [("nobel-us --mttr 0", "--mttr must be above 0"), ("nobel-us --csv /", "cannot be written")],
)
def test_bad_input_gets_one_line(line, cause):
    assert cause in run(PXT, "analyze", *line.split(), status=2).stderr.splitlines()[-1]


def test_a_comparison_has_two_cuts_and_downtime():
    done = run(PXT, "compare", "nobel-us", "--cycle-seconds", 0, "--json")
    trails, dedicated, *_ = json.loads(done.stdout)["schemes"]
    found = pxt.analyze(pxt.load_network("nobel-us"))
    assert trails["two_cut_survival"] == pytest.approx(100 * found["two_cuts"]["restored"] / 7524)
    mean = found["mean"]["minutes_a_year"]
    assert dedicated["minutes_down"] < trails["minutes_down"] == pytest.approx(mean)
