# ruff: noqa: F401, F811 (fixtures are imported by name)
import json
import threading
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from playwright.sync_api import expect

from browser import chromium, page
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
        code, body = 200, status_page(server.plan.network)
        if self.path != "/lab/":
            answers = {"/lab/v1/status": server.status, "/lab/v1/plan": plan_to_json(server.plan)}
            body = json.dumps(answers[self.path])
            if server.token and self.headers["Authorization"] != f"Bearer {server.token}":
                code, body = 401, "{}"
        self.send_response(code)
        self.send_header("Content-Type", "text/html" if self.path == "/lab/" else "text/json")
        self.end_headers()
        self.wfile.write(body.encode())

    def log_message(self, *_):
        pass


@pytest.fixture
def controller():
    server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    server.url = f"http://127.0.0.1:{server.server_port}/lab/"
    server.paths, server.token, server.silent = [], None, False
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


def test_says_when_the_controller_is_gone_and_recovers(page, controller):
    page.goto(controller.url)
    expect(page.locator("#connection")).to_have_text("Live")
    controller.silent = True
    expect(page.locator("#connection")).to_contain_text("unreachable. This is its state at")
    controller.plan = replace(controller.plan, demands=())  # restarted, with the same revision
    controller.silent = False
    expect(page.locator("#connection")).to_have_text("Live")
    expect(page.locator(".row")).to_have_count(0)


def test_asks_for_the_token_and_does_not_store_it(page, controller):
    controller.token = "sesame"
    page.goto(controller.url)
    for token, answer in ("wrong €", "refused that token"), ("sesame", "Live"):
        page.get_by_label("API token").fill(token)
        page.keyboard.press("Enter")
        expect(page.locator("#connection")).to_contain_text(answer)
    expect(page.locator(".row")).to_have_count(2)
    assert page.evaluate("localStorage.length + sessionStorage.length + document.cookie") == "0"
    assert "sesame" not in page.url + page.content()
