# ruff: noqa: F401, F811 (fixtures are imported by name)
import json
import threading
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from playwright.sync_api import expect

from browser import chromium, fact, page, pick, values, wires
from commands import serving
from pxt.formats import load_network, plan_to_json
from pxt.planning import plan_network
from pxt.views import status_page

pytestmark = pytest.mark.slow

expect.set_options(timeout=20_000)


class Handler(BaseHTTPRequestHandler):
    """Serves below a prefix, as a reverse proxy would."""

    def do_GET(self):
        server = self.server
        server.paths.append(self.path)
        if server.silent:
            return
        if self.path in server.held:
            server.release.wait(30)
        code, body = 200, status_page(server.plan.network)
        if self.path != "/lab/":
            answers = {"/lab/v1/status": server.status, "/lab/v1/plan": plan_to_json(server.plan)}
            body = json.dumps({**answers, **server.answers}[self.path])
            if server.token and self.headers["Authorization"] != f"Bearer {server.token}":
                code, body = 401, "{}"
        self.send_response(code)
        self.send_header("Content-Type", "text/html" if self.path == "/lab/" else "text/json")
        self.end_headers()
        self.wfile.write(body.encode())

    def do_POST(self):
        self.server.asked.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
        self.do_GET()

    def log_message(self, *_):
        pass


@pytest.fixture
def controller():
    server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    server.url = f"http://127.0.0.1:{server.server_port}/lab/"
    server.paths, server.token, server.silent = [], None, False
    server.held, server.release, server.asked = set(), threading.Event(), []
    nothing = {"demands": [], "rerouted": [], "unprotected": [], "note": None}
    server.answers = {"/lab/v1/health": {}, "/lab/v1/what-if": nothing}
    server.plan = plan = plan_network(load_network("figure-2"))
    healthy = {"priority": 0, "state": "working", "protected": True, "command": None}
    server.status = {
        "revision": 1,
        "demands": [{"id": d.id, "ends": d.ends, "reason": None, **healthy} for d in plan.demands],
        "links": [{"ends": link.ends, "state": "up"} for link in plan.network.links],
        "switches": [
            {"node": node, "dpid": "0x1", "state": "synced", "rules": 4}
            for node in plan.network.nodes
        ],
        "problems": [],
        "blocked": [{"id": "d3", "ends": ["A", "C"], "cause": "no room"}],
    }
    threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
    yield server
    server.release.set()
    server.shutdown()
    server.server_close()


def test_follows_a_failure_and_fetches_the_plan_only_when_it_changes(page, controller):
    page.goto(controller.url)
    expect(page.locator("#counts")).to_contain_text("2 working, 1 blocked")
    page.locator(".row", has_text="d1").click()
    status = controller.status
    status["demands"][0].update(state="protection", reason="link A - B is down")
    status["links"][0]["state"] = "down"
    status["switches"][4]["state"] = "disconnected"
    status["problems"] = ["<b>E</b> is gone"]
    expect(page.locator("#problems")).to_have_text("<b>E</b> is gone")
    expect(page.locator(".details")).to_contain_text("link A - B is down")
    expect(page.locator(".row").first).to_contain_text("on protection")
    expect(page.locator(".map .wire.down")).to_have_count(1)
    expect(page.locator(".map .dot.disconnected")).to_have_attribute("data-node", "E")
    assert controller.paths.count("/lab/v1/plan") == 1

    controller.plan = replace(controller.plan, demands=controller.plan.demands[1:])
    controller.status = {**status, "revision": 2, "demands": status["demands"][1:]}
    expect(page.locator(".row")).to_have_count(1)
    expect(page.locator(".map .route")).to_have_count(0)


def test_shows_a_temporary_route_apart_from_protection_and_a_links_condition(page, controller):
    route = {"nodes": [*"ACDB"], "channels": [9, 9, 9]}
    controller.status["demands"][0].update(state="protection", temporary=route)
    controller.status["links"][0]["drained"] = True
    page.goto(controller.url)
    expect(page.locator("#counts")).to_contain_text("1 on a temporary route")
    page.locator(".row", has_text="d1").click()
    expect(page.locator(".map .route.temporary")).to_have_count(3)
    page.get_by_role("button", name="Links", exact=True).click()
    expect(page.locator(".row").first).to_contain_text("up, drained")


def test_each_of_two_parallel_links_has_its_own_state(page, controller):
    network = controller.plan.network
    spare = replace(network.links[0], name="spare")
    controller.plan = replace(
        controller.plan, network=replace(network, links=(*network.links, spare))
    )
    controller.status["links"].append({"ends": spare.ends, "name": "spare", "state": "down"})
    page.goto(controller.url)
    expect(page.locator(".map .wire.down + .target")).to_contain_text("spare")
    expect(page.locator(".map .wire.up")).to_have_count(len(network.links))
    assert controller.paths.count("/lab/") == 1


def test_says_when_the_controller_is_gone_and_recovers(page, controller):
    page.goto(controller.url)
    expect(page.locator("#connection")).to_have_text("Live")
    controller.silent = True
    expect(page.locator("#freshness")).to_contain_text("unreachable. Retrying. This is its state")
    controller.plan = replace(controller.plan, demands=())  # restarted, with the same revision
    controller.silent = False
    expect(page.locator("#connection")).to_have_text("Live")
    expect(page.locator(".row")).to_have_count(0)


def test_keeps_the_token_through_a_change_of_the_network_and_stores_it_nowhere(page, controller):
    controller.token = "sesame"
    page.goto(controller.url)
    for token, answer in ("wrong €", "refused that token"), ("sesame", "Live"):
        page.get_by_label("API token").fill(token)
        page.keyboard.press("Enter")
        expect(page.locator("#connection")).to_contain_text(answer)
    expect(page.locator(".row")).to_have_count(2)
    network = controller.plan.network
    links = (*network.links, replace(network.links[0], name="new"))
    controller.plan = replace(controller.plan, network=replace(network, links=links))
    controller.status["links"].append({"ends": links[-1].ends, "name": "new", "state": "down"})
    expect(page.locator(".map .wire.down")).to_have_count(1)
    expect(page.locator("#connection")).to_have_text("Live")
    expect(page.get_by_label("API token")).to_be_hidden()
    assert page.evaluate("localStorage.length + sessionStorage.length + document.cookie") == "0"
    assert "sesame" not in page.url + page.content()


def test_asks_what_a_fault_would_do_and_again_when_the_state_changes(page, controller):
    network = controller.plan.network
    links = (replace(network.links[0], risks=("duct",)), *network.links[1:])
    controller.plan = replace(controller.plan, network=replace(network, links=links))
    page.goto(controller.url)
    expect(page.locator("#connection")).to_have_text("Live")
    pick(page, "Links", "A \u2013 B")
    expect(fact(page, "If it alone fails")).to_have_text("0 demands hit, 0 down")
    expect(fact(page, "If its risk fails")).to_have_text("duct: 0 demands hit, 0 down")
    assert sorted(controller.asked, key=str) == [{"cut": [["A", "B"]]}, {"fail_risk": "duct"}]

    lost = [{"id": name, "state": "down", "reason": "no way"} for name in ("d1", "d2")]
    controller.answers["/lab/v1/what-if"]["demands"] = lost
    controller.status["links"][1]["state"] = "down"
    expect(fact(page, "If it alone fails")).to_have_text("2 demands hit, 2 down")
    assert (wires(page, ".failed"), len(values(page, ".stranded", "node"))) == (set(), 4)
    controller.silent = True
    pick(page, "Nodes", "E 4 rules")
    expect(fact(page, "If it fails")).to_contain_text("Not known")


def test_a_slow_controller_is_neither_live_nor_unreachable(page, controller):
    page.goto(controller.url)
    expect(page.locator("#connection")).to_have_text("Live")
    controller.held.add("/lab/v1/plan")
    controller.status["links"][0]["state"] = "down"
    controller.status["revision"] = 2
    expect(page.locator(".map .wire.down")).to_have_count(1)
    expect(page.locator("#connection")).to_have_text(
        "The controller is running, but slow to answer."
    )
    expect(page.locator("#age")).to_contain_text(" s ago")
    controller.release.set()
    expect(page.locator("#connection")).to_have_text("Live")


def test_shows_hosts_and_that_it_is_a_standby(page, controller):
    hosts = [{"address": f"02:00:00:00:00:0{n}", "node": "A", "port": 5} for n in (1, 2)]
    controller.status.update(role="standby", leader="192.0.2.1:8080", hosts=hosts)
    page.goto(controller.url)
    expect(page.locator("#role")).to_contain_text("is a standby")
    expect(page.locator("#role")).to_contain_text("The leader is at 192.0.2.1:8080")
    expect(page.locator('.label[data-node="A"]')).to_have_text("A (2 hosts)")
    pick(page, "Hosts", "00:02")
    expect(fact(page, "Port")).to_have_text("5")


def test_the_real_controller_understands_each_question(page, tmp_path):
    links = [["A", "B"], {"ends": ["B", "A"], "name": "east", "risks": ["duct"]}]
    network = {"links": [*links, ["B", "C"], ["C", "A"]], "demands": [["A", "B"]]}
    (tmp_path / "net.json").write_text(json.dumps(network))
    with serving(tmp_path / "net.json", "--state", ":memory:") as api:
        page.goto(f"http://{api.address}/")
        expect(page.locator("#connection")).to_have_text("Live")
        for tab, row in ("Links", "A \u2013 B"), ("Links", "east"), ("Risks", "duct"):
            pick(page, tab, row)
            expect(page.locator(".details")).to_contain_text(" hit, ")
        page.locator('.dot[data-node="A"]').click()
        expect(fact(page, "If it fails")).to_have_text("1 demand hit, 1 down")
