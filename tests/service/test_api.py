"""``pxt serve`` as a process, with no switches."""

import http.client
import json
import os
import signal
import socket
import sys
from pathlib import Path

import pytest

from browser import chromium, page  # noqa: F401
from commands import PXT, free_address, run, serving
from pxt.formats import plan_from_json
from pxt.model import PxtError
from pxt.model.checker import check_plan
from pxt.views.live import print_status

pytestmark = pytest.mark.slow

TOKEN = "a-token-for-the-tests"
JSON = {"Content-Type": "application/json"}


@pytest.fixture(scope="module")
def api():
    with serving("figure-2", "--state", ":memory:") as client:
        yield client


def ask(api, method, path, body=None, headers=JSON):
    connection = http.client.HTTPConnection(*api.address, timeout=30)
    connection.request(method, path, body, headers)
    with connection.getresponse() as response:
        return response.status, response.read().decode()


@pytest.mark.parametrize(
    ("method", "path", "body", "headers", "status", "cause"),
    [
        ("POST", "/v1/demands", '["A", "Z"]', JSON, 400, "is not a node"),
        ("POST", "/v1/demands", '{"ends": ["A", "B"], "prority": 1}', JSON, 400, "priority"),
        ("POST", "/v1/demands", '{"ends": ["A", "B"], "ends": ["A", "C"]}', JSON, 400, "repeated"),
        ("POST", "/v1/demands", '{"id": "d1", "ends": ["A", "B"]}', JSON, 409, "already"),
        ("POST", "/v1/demands", "[" * 15_000, JSON, 400, "not valid JSON"),
        ("POST", "/v1/demands", b"\xff\xfe\xfd", JSON, 400, "not valid JSON"),
        ("POST", "/v1/demands", "[" * 800 + "]" * 800, JSON, 400, "nested"),
        ("POST", "/v1/demands", " " * 20_000, JSON, 413, "at most"),
        ("POST", "/v1/demands", [b" " * 20_000], JSON, 413, "at most"),
        ("POST", "/v1/demands", '["A", "B"]', {"Content-Type": "text/plain"}, 415, "send JSON"),
        ("DELETE", "/v1/demands/d1", None, {"Origin": "http://evil.example"}, 403, "origin"),
        ("DELETE", "/v1/demands/d1", None, {"Origin": "null"}, 403, "origin"),
        ("DELETE", "/v1/demands/d1", None, {"Host": "evil.example"}, 403, "loopback"),
        ("DELETE", "/v1/demands/d9", None, {}, 404, "no demand"),
        ("PUT", "/v1/demands/d1/command", '{"command": "halt"}', JSON, 400, "lockout"),
        ("POST", "/v1/reoptimize", '{"seconds": NaN}', JSON, 400, "seconds"),
        ("GET", "/v1/events?after=x", None, {}, 400, "after"),
        ("POST", "/v1/links", '["A", "B"]', JSON, 409, "already linked"),
        ("POST", "/v1/links", '["A", "Z"]', JSON, 400, "no node"),
        ("POST", "/v1/links", '{"ends": ["C", "E"], "ports": [1, 9]}', JSON, 409, "is on link"),
        ("POST", "/v1/nodes", '{"name": "Z", "dpid": 1}', JSON, 409, "already belongs"),
        ("POST", "/v1/ports", '{"node": "A", "port": 0}', JSON, 400, "port"),
        ("DELETE", "/v1/links?end=A&end=C", None, {}, 409, "would lose protection: d2"),
        ("DELETE", "/v1/links?end=A", None, {}, 400, "twice"),
        ("DELETE", "/v1/links?end=C&end=E", None, {}, 404, "no link"),
        ("DELETE", "/v1/nodes?name=A", None, {}, 409, "could not be carried: d1"),
        ("DELETE", "/v1/nodes?name=A&force=1", None, {}, 400, "true or false"),
        ("DELETE", "/v1/ports?node=A&port=x", None, {}, 400, "port number"),
        ("PATCH", "/v1/plan", None, {}, 405, "not allowed"),
    ],
    ids=lambda value: str(value)[:24],
)
def test_a_bad_request_gets_its_cause_and_changes_nothing(
    api, method, path, body, headers, status, cause
):
    before = api.get("plan"), api.get("status")
    found, text = ask(api, method, path, body, headers)
    assert found == status
    assert cause in json.loads(text)["error"]
    assert (api.get("plan"), api.get("status")) == before


@pytest.mark.parametrize(
    "rest",
    [
        b"Transfer-Encoding: chunked\r\n\r\nzz\r\n",
        b"Transfer-Encoding: chunked\r\n\r\nff\r\n[",
        b'Content-Length: 50\r\n\r\n["A", "B"]',
    ],
)
def test_a_body_that_is_badly_framed_is_refused(api, rest):
    head = b"POST /v1/demands HTTP/1.1\r\nHost: 127.0.0.1\r\nContent-Type: application/json\r\n"
    with socket.create_connection(api.address, 30) as connection:
        connection.sendall(head + rest)
        connection.shutdown(socket.SHUT_WR)
        with connection.makefile("rb") as reply:
            assert reply.read().startswith(b"HTTP/1.1 400")


def test_the_subcommands_drive_the_api(api):
    def pxt(line, **options):
        return run(PXT, *line.split(), "--api", api.address, **options).stdout

    assert "unconfirmed" in pxt("add A D --id gold --priority 2 --vlan 99")
    assert json.loads(pxt("command gold force --json"))["demands"][0]["command"] == "force"
    assert "gold" in pxt("demands")
    assert [d["id"] for d in json.loads(pxt("demands --link B A --json"))["demands"]] == [
        "d1",
        "gold",
    ]
    assert "working, protection" in pxt("demands --node C")
    assert pxt("what-if --node A").endswith("2 demands would go down and 0 would move.\n")
    assert json.loads(pxt("what-if A B --link C-D --json"))["links"][1] == {"link": ["C", "D"]}
    pxt("what-if --node A --node C", status=2)
    assert "5 disconnected" in pxt("status")
    assert "open" in pxt("trails")
    assert "Protection" in pxt("reoptimize --seconds 0")
    assert pxt("release gold") == ""
    assert "released gold" in pxt("events")
    pxt("release gold", status=2)
    assert check_plan(plan_from_json(api.get("plan"))) == []


def test_blocked_demands_are_shown_until_they_are_carried(tmp_path, capfd):
    links = [{"ends": list(ends), "channels": 1} for ends in ("AB", "BC", "CA")]
    network = {"links": links, "demands": [{"id": n, "ends": ["A", "B"]} for n in ("one", "two")]}
    (tmp_path / "net.json").write_text(json.dumps(network))
    with serving(tmp_path / "net.json", "--state", ":memory:") as api:
        log = capfd.readouterr().err
        assert "1 demand planned" in log
        assert "demand two is blocked: no room" in log
        print_status(api.get("status"))
        assert "1 unconfirmed, 1 blocked" in capfd.readouterr().out
        last = run(PXT, "demands", "--api", api.address).stdout.splitlines()[-1]
        assert last.startswith("two") and "blocked" in last and "no room" in last
        with pytest.raises(PxtError, match="is blocked: no room"):
            api.get("demands/two")
        api.release("one")
        api.add({"id": "two", "ends": ["A", "B"]})
        assert api.get("status")["blocked"] == []


def test_events_are_streamed(api):
    connection = http.client.HTTPConnection(*api.address, timeout=30)
    connection.request("GET", "/v1/events/stream")
    with connection.getresponse() as stream:
        api.command("d1", "clear")
        line = next(line for line in stream if line.startswith(b"data:") and b"command" in line)
    assert json.loads(line[5:])["ids"] == ["d1"]


def test_health_metrics_and_the_page(api):
    status, text = ask(api, "GET", "/v1/health")
    assert (status, json.loads(text)["problems"][0]) == (503, "A is not connected")
    assert 'pxt_switches{state="disconnected"} 5.0' in ask(api, "GET", "/metrics")[1]
    assert "v1/status" in ask(api, "GET", "/")[1]


def test_the_status_page_follows_the_controller(api, page):  # noqa: F811
    page.goto(f"http://{api.address}/")
    api.add({"id": "seen", "ends": ["A", "E"]})
    page.wait_for_selector(".row:has-text('seen'):has-text('unconfirmed')")
    api.release("seen")
    page.wait_for_selector(".row:has-text('seen')", state="detached")


def test_schemathesis_finds_nothing_against_the_description(tmp_path):
    # A generated request to re-optimise could search for a minute. Well-formed requests may
    # be refused, by rules that a schema cannot state.
    (tmp_path / "schemathesis.toml").write_text(
        '[[operations]]\ninclude-operation-id = "reoptimize"\n'
        "phases.coverage.enabled = false\nphases.fuzzing.enabled = false\n"
        "phases.stateful.enabled = false\n"
    )
    network = {"links": [{"ends": list(ends), "channels": 6} for ends in ("AB", "BC", "CA")]}
    (tmp_path / "net.json").write_text(json.dumps(network))
    with serving(tmp_path / "net.json", "--state", ":memory:") as api:
        flags = "--checks all --exclude-checks positive_data_acceptance --seed 1"
        flags += " --max-examples 25 --exclude-operation-id streamEvents"
        flags += " --exclude-operation-id getHealth"  # 503 is its answer while no switch is there
        tool = Path(sys.executable).with_name("schemathesis")
        # The description lists the nodes, so the requests that change them come last.
        for which in "--exclude-path", "--include-path":
            url = f"http://{api.address}/v1/openapi.json"
            run([tool], "run", url, *flags.split(), which, "/v1/nodes", cwd=tmp_path)
            assert check_plan(plan_from_json(api.get("plan"))) == []


@pytest.mark.full
def test_a_token_is_needed_off_loopback_and_then_for_all_but_the_page(tmp_path):
    refusal = run(
        PXT, "serve", "figure-2", "--api", "0.0.0.0:1", "--openflow", free_address(), status=2
    )
    assert "needs a token" in refusal.stderr
    (tmp_path / "token").write_text(TOKEN + "\n")
    with serving(
        "figure-2", "--state", ":memory:", "--token-file", tmp_path / "token", token=TOKEN
    ) as api:
        for header in {}, {"Authorization": f"Bearer {TOKEN}x"}, {"Authorization": "Bearer é"}:
            assert ask(api, "GET", "/v1/plan", headers=header)[0] == 401
        assert ask(api, "GET", "/")[0] == 200
        assert "PXT_TOKEN" in run(PXT, "status", "--api", api.address, status=2).stderr
        run(PXT, "status", "--api", api.address, env={**os.environ, "PXT_TOKEN": TOKEN})


def test_state_is_kept_by_default_and_held_by_one_controller(tmp_path):
    network = tmp_path / "net.yaml"
    network.write_text("links: [[A, B], [B, C], [C, A]]")
    with serving(network) as api:
        api.add(["A", "B"])
        addresses = "--api", free_address(), "--openflow", free_address()
        assert (
            "another running controller" in run(PXT, "serve", network, *addresses, status=2).stderr
        )
        busy = run(PXT, "serve", network, "--openflow", api.openflow, status=2)
        assert "Address already in use" in busy.stderr
    with serving(network) as api:
        assert [demand["id"] for demand in api.get("plan")["demands"]] == ["d1"]
        api.process.send_signal(signal.SIGTERM)
        assert api.process.wait(20) == 0


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--api nonsense", "--api: expected HOST:PORT"),
        ("--hold-off -1", "--hold-off: input should be greater"),
        ("--tls-cert x", "TLS needs all of"),
        ("--tls-cert x --tls-key y --tls-ca z", "x and y: No such file"),
        ("--failover switch --scheme dedicated", "--scheme pxt"),
        ("--state /nowhere/state.db", "/nowhere/state.db: cannot be used"),
    ],
)
def test_bad_flags_get_one_line(flags, cause):
    addresses = "--api", free_address(), "--openflow", free_address()
    (line,) = run(
        PXT, "serve", "figure-2", *addresses, *flags.split(), status=2
    ).stderr.splitlines()
    assert cause in line


def test_no_controller_gets_one_line():
    assert "no controller answers" in run(PXT, "status", "--api", free_address(), status=2).stderr
