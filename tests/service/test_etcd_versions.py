"""Logins, alarms and TLS on the installed etcd and a later one, and why an etcd is unfit."""

import contextlib
import http.server
import json
import os
import re
import shutil
import socket
import ssl
import threading
import time

import pytest

from commands import ROOT, lacking, run
from etcd_admin import SMALL, add_users, connect, fill, free
from pxt.service.errors import Unavailable
from pxt.service.etcd import election, gateway
from pxt.service.etcd.election import Election
from pxt.service.etcd.gateway import Gateway, Refused, get, put
from pxt.service.etcd.location import Location
from pxt_lab.testbed.workspace import wait_for
from stores import QUICK, free_ports, running_etcd

LATER = ROOT / ".etcd"
FLAGS = *QUICK, "--bcrypt-cost=4"
slow = pytest.mark.slow


def use_later_etcd(monkeypatch):
    if not (LATER / "etcd").exists():
        lacking('There is no later etcd. On Debian, run "sudo scripts/setup --full".')
    monkeypatch.setenv("PATH", f"{LATER}:{os.environ['PATH']}")
    version = re.search(r"(\d+)\.(\d+)\.(\d+)", run(["etcd"], "--version").stdout)
    assert tuple(map(int, version.groups())) >= (3, 5, 28)


@pytest.fixture(
    params=[pytest.param("installed", marks=slow), pytest.param("later", marks=pytest.mark.full)]
)
def release(request, monkeypatch):
    if request.param == "later":
        use_later_etcd(monkeypatch)


def manual_block(page, word):
    blocks = re.findall(r"```sh\n(.*?)```", (ROOT / "docs" / page).read_text(), re.S)
    (block,) = (block for block in blocks if word in block)
    return block


def test_a_leader_logs_in_again_and_keeps_its_lease(release, tmp_path):
    with running_etcd(tmp_path, flags=FLAGS) as etcd:
        add_users(etcd)
        leader = Election(connect(etcd, "pxt"), "a:1", 60)
        first = leader.step()
        assert first.fence and not first.problem
        # This ends the user's tokens, as their expiry or a restart of etcd does.
        connect(etcd, "root").call("auth/user/changepw", {"name": "pxt", "password": "sesame"})
        assert leader.step() == first
        etcd.kill()
        assert "does not answer" in leader.step().problem
        etcd.start()
        assert leader.step() == first
        connect(etcd, "root").call("auth/user/changepw", {"name": "pxt", "password": "barley"})
        assert "authentication failed" in leader.step().problem


@pytest.mark.full
@pytest.mark.parametrize("kind", ["simple", "jwt"])
def test_a_token_that_expires_or_is_outdated_is_replaced(release, tmp_path, kind):
    key = tmp_path / "secret"
    key.write_text("secret")
    flag = {"simple": "--auth-token-ttl=1", "jwt": f"--auth-token=jwt,priv-key={key},ttl=2s"}[kind]
    flag += ",sign-method=HS256" * (kind == "jwt")
    with running_etcd(tmp_path, flags=[*FLAGS, flag]) as etcd:
        add_users(etcd)
        leader = Election(connect(etcd, "pxt"), "a:1", 60)
        first = leader.step()
        connect(etcd, "root").call("auth/role/add", {"name": "another"})
        assert first.fence and leader.step() == first
        time.sleep(3)
        assert leader.step() == first


@pytest.mark.full
def test_a_token_from_before_etcd_was_emptied_is_given_up(release, tmp_path, monkeypatch):
    monkeypatch.setattr(gateway, "_TOKEN_DOUBT", 1)
    with running_etcd(tmp_path, flags=FLAGS) as etcd:
        anyone = connect(etcd)
        for _ in range(100):  # a token holds its place in etcd's log
            anyone.transact((), [put(b"other", b"")])
        add_users(etcd)
        leader = Election(connect(etcd, "pxt", timeout=0.5), "a:1", 60)
        first = leader.step().fence
        etcd.kill()
        shutil.rmtree(tmp_path / "etcd-0")
        etcd.start()
        add_users(etcd)
        assert first and wait_for(lambda: leader.step().fence not in (None, first), 15)


def test_leader_and_standby_report_a_full_etcd_until_it_is_freed(release, tmp_path, monkeypatch):
    monkeypatch.setattr(election, "_ALARM_INTERVAL", 0.05)
    with running_etcd(tmp_path, flags=[*FLAGS, SMALL]) as etcd:
        add_users(etcd)
        both = [Election(connect(etcd, "pxt"), address, 60) for address in ("a:1", "b:1")]
        before, root = [one.step() for one in both], connect(etcd, "root")
        assert [(bool(s.fence), s.problem) for s in before] == [(True, None), (False, None)]
        logged = root.call("maintenance/status", {})["raftIndex"]
        assert not wait_for(lambda: any(one.step().problem for one in both), 0.2)
        assert root.call("maintenance/status", {})["raftIndex"] == logged  # it costs no write
        fill(root)
        assert wait_for(lambda: all(one.step().problem for one in both), 10)
        for one, then in zip(both, before):
            now = one.step()
            assert now.problem.startswith("etcd is full. Compact and defragment it")
            assert now._replace(problem=None) == then
        free(root)
        assert wait_for(lambda: [one.step() for one in both] == before, 10)


@pytest.mark.full
def test_a_lease_outlasts_a_full_etcd_which_the_manual_frees(tmp_path, monkeypatch):
    use_later_etcd(monkeypatch)
    with running_etcd(tmp_path, flags=[*QUICK, SMALL]) as etcd:
        leader = Election(connect(etcd), "a:1", 3)
        first = leader.step()
        fill(connect(etcd))
        assert not wait_for(lambda: leader.step().fence != first.fence, 5, pause=0.1)
        assert "etcd is full" in leader.standing.problem
        monkeypatch.setenv("ETCDCTL_ENDPOINTS", str(etcd.endpoints[0]))
        run(["bash", "-e", "-c", manual_block("standby.md", "alarm disarm")])
        assert wait_for(lambda: not leader.step().problem, 10, pause=0.1)
        connect(etcd).transact((), [put(b"other", b"")])


@slow
def test_the_watch_for_alarms_is_rare_and_writes_nothing(etcd, monkeypatch):
    link = Gateway(Location.parse(etcd.url("watch"), ""), 5)
    leader, check, checks = Election(link, "a:1", 600), link.check_writable, []
    monkeypatch.setattr(link, "check_writable", lambda key: checks.append(check(key)))
    monkeypatch.setattr(election, "_ALARM_INTERVAL", 600)
    for _ in range(5):
        leader.step()
    assert len(checks) == 1
    monkeypatch.setattr(link, "_seems_unwell", lambda: True)
    check(b"/pxt/watch/probe")
    assert not link.read(get(b"/pxt/watch/probe"))


def refusal(address, timeout=5):
    with pytest.raises(Unavailable) as caught:
        Gateway(Location.parse(f"etcd://{address}/lab", ""), timeout).read(get(b"a"))
    return caught.value


@pytest.mark.timeout(30)
def test_a_silent_endpoint_is_given_up():
    with socket.create_server(("127.0.0.1", 0)) as silent:
        assert "timed out" in str(refusal(f"127.0.0.1:{silent.getsockname()[1]}", timeout=0.1))


def test_an_etcd_without_its_gateway_is_told_which_setting(release, tmp_path):
    with running_etcd(tmp_path, flags=[*QUICK, "--enable-grpc-gateway=false"]) as etcd:
        said = str(refusal(etcd.endpoints[0]))
        assert re.search(r'etcd 3\.\d+\.\d+ without its JSON .* "enable-grpc-gateway: true"', said)


@contextlib.contextmanager
def answering(version, status, body):
    """Stands for the releases that Debian does not have."""

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            self.answer(200, {"etcdserver": version} if version else "<html>")

        def do_POST(self):
            self.rfile.read(int(self.headers["Content-Length"]))
            self.answer(status, body)

        def answer(self, status, body):
            self.send_response(status)
            self.end_headers()
            self.wfile.write((body if isinstance(body, str) else json.dumps(body)).encode())

    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        try:
            yield f"127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


TOO_LARGE = "grpc: received message larger than max (4801234 vs. 4194304)"
BUSY = {"code": 8, "message": "etcdserver: too many requests"}


@pytest.mark.parametrize(
    ("version", "status", "body", "cause", "is_final"),
    [
        ("3.3.15", 404, "404 page not found\n", "it is etcd 3.3.15. Use etcd 3.4.17 or", False),
        ("3.4.16", 429, {"error": TOO_LARGE, "message": TOO_LARGE, "code": 8}, "over 4 MiB", True),
        ("3.4.23", 200, {"error": {"grpc_code": 14, "message": "no leader"}}, "no leader", False),
        ("3.5.30", 503, {"error": {"code": 14, "message": "no leader"}}, "no leader", False),
        ("3.5.30", 403, {"error": {"code": 7, "message": "reworded"}}, "refuses: reworded", True),
        ("3.5.30", 429, BUSY, "too many requests", False),
        (None, 200, "<html>", "is not etcd", False),
        (None, 200, [1], "is not etcd", False),
        (None, 404, {"code": 404, "message": "no such page"}, "is not etcd", False),
    ],
)
def test_an_answer_gets_its_true_cause(version, status, body, cause, is_final):
    with answering(version, status, body) as address:
        error = refusal(address)
    assert cause in str(error) and isinstance(error, Refused) == is_final


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    folder = tmp_path_factory.mktemp("keys")
    for page in "deployment.md", "standby.md":
        run(["bash", "-e", "-o", "pipefail", "-c", manual_block(page, "openssl")], cwd=folder)
    return folder


def strict(protocol, keys, name):
    """Verifies as Python does by default since 3.13."""
    context = ssl.SSLContext(protocol)
    context.verify_mode = ssl.CERT_REQUIRED
    context.verify_flags |= ssl.VERIFY_X509_STRICT
    context.load_verify_locations(keys / "ca.pem")
    context.load_cert_chain(keys / f"{name}.pem", keys / f"{name}.key")
    return context


@slow
def test_the_manuals_keys_for_openflow_pass_strict_verification(keys):
    controller = strict(ssl.PROTOCOL_TLS_SERVER, keys, "controller")
    switch = strict(ssl.PROTOCOL_TLS_CLIENT, keys, "switch")
    switch.check_hostname = False  # nor does Open vSwitch
    up, down = ssl.MemoryBIO(), ssl.MemoryBIO()
    ends = switch.wrap_bio(down, up), controller.wrap_bio(up, down, server_side=True)
    for end in ends * 3:
        with contextlib.suppress(ssl.SSLWantReadError):
            end.do_handshake()
    assert [end.getpeercert()["subject"][0][0][1] for end in ends] == ["controller", "switch"]


def test_the_manuals_keys_for_etcd_pass_strict_verification(release, keys, tmp_path, monkeypatch):
    (port,) = free_ports(1)
    with running_etcd(tmp_path) as etcd:
        etcd.kill()
        urls = f"--listen-client-urls=http://{etcd.endpoints[0]},https://127.0.0.1:{port}"
        tls = [
            *etcd.command(0),
            urls,
            f"--cert-file={keys}/etcd.pem",
            f"--key-file={keys}/etcd.key",
        ]
        monkeypatch.setattr(etcd, "command", lambda _: tls)
        etcd.start()
        context = strict(ssl.PROTOCOL_TLS_CLIENT, keys, "controller")
        with socket.create_connection(("127.0.0.1", port), 5) as plain:
            context.wrap_socket(plain, server_hostname="e2").close()
        secure = Location.parse(f"etcd://127.0.0.1:{port}/lab?ca={keys}/ca.pem", "")
        assert Election(Gateway(secure, 5, 5), "a:1", 60).step().fence
