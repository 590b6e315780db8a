"""The bound on the series, and the alert rules."""

import re
import urllib.request

import pytest
import yaml
from prometheus_client.parser import text_string_to_metric_families

from commands import ROOT, lacking, run, serving

pytestmark = pytest.mark.slow
RULES, PROMTOOL = ROOT / "examples/alerts.yml", ROOT / ".prometheus/promtool"


@pytest.fixture(scope="module")
def scraped():
    with (
        serving("nobel-us", "--state", ":memory:", "--metrics-limit", 10) as api,
        urllib.request.urlopen(f"http://{api.address}/metrics") as answer,
    ):
        return answer.read().decode()


def test_no_more_things_are_named_than_the_limit(scraped):
    samples = [one for family in text_string_to_metric_families(scraped) for one in family.samples]
    for label, series in {"demand": 10, "link": 6, "node": 4}.items():
        assert sum(label in one.labels for one in samples) == 10 * series
    unnamed = {one.labels["kind"]: one.value for one in samples if one.name == "pxt_unnamed"}
    assert unnamed == {"demands": 81, "links": 11, "switches": 4}


def test_the_alerts_and_the_manual_name_real_metrics(scraped):
    known = {*re.findall(r"# TYPE (\w+)", scraped), "pxt_etcd_up", "pxt_generation"}
    for file in RULES, ROOT / "docs/monitoring.md":
        assert {*re.findall(r"pxt_\w+", file.read_text())} <= known


@pytest.mark.full
def test_promtool_accepts_them_and_a_drained_link_raises_no_alarm(scraped, tmp_path):
    if not PROMTOOL.exists():
        lacking('There is no promtool. On Debian, run "sudo scripts/setup --full".')
    run([PROMTOOL], "check", "rules", RULES)
    run([PROMTOOL], "check", "metrics", input=scraped)
    values = {'pxt_leader{instance="one"}': 1, 'pxt_leader{instance="two"}': 0}
    for instance, link, drained in ("one", "A-B", 0), ("one", "C-D", 1), ("two", "A-B", 0):
        labels = f'instance="{instance}",link="{link}"'
        values[f'pxt_link_state{{{labels},state="down"}}'] = 1
        values[f"pxt_link_drained{{{labels}}}"] = drained
    alert = {
        "exp_labels": {"instance": "one", "link": "A-B", "state": "down", "severity": "warning"},
        "exp_annotations": {"summary": "Link A-B is down."},
    }
    case = {
        "interval": "1m",
        "input_series": [{"series": k, "values": f"{v}+0x5"} for k, v in values.items()],
        "alert_rule_test": [{"eval_time": "3m", "alertname": "PxtLinkDown", "exp_alerts": [alert]}],
    }
    (tmp_path / "test.yml").write_text(yaml.dump({"rule_files": [str(RULES)], "tests": [case]}))
    run([PROMTOOL], "test", "rules", tmp_path / "test.yml")
