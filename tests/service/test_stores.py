"""What every store promises, and what etcd's limits and failures must not break."""

import contextlib
import json
import random
import shutil
import subprocess
import sys

import pytest
from typer.testing import CliRunner

import pxt.cli
from commands import ROOT
from pxt.model import PxtError
from pxt.service.errors import NotLeading, Unavailable, Uncertain
from pxt.service.etcd import store as etcd_store
from pxt.service.etcd.election import Election
from pxt.service.etcd.gateway import Gateway, delete, put
from pxt.service.etcd.location import Location
from pxt.service.etcd.store import EtcdStore
from pxt.service.store.base import Change, whole
from pxt.service.store.sqlite import SqliteStore
from pxt_lab.testbed.workspace import wait_for
from stores import QUICK, InEtcd, InFile, free_ports, running_etcd

slow = pytest.mark.slow
OLD_STATE = ROOT / "tests/release/b562ff3/state.db"


def entries(*names, size=0):
    return [{"id": name, "route": "x" * size} for name in names]


def held(place):
    """What a newcomer finds, without disturbing the election."""
    is_file = isinstance(place, InFile)
    with contextlib.closing(place.open() if is_file else EtcdStore(place.location)) as store:
        return whole(store)


@pytest.fixture
def shared(etcd):
    return InEtcd(etcd)


def test_demands_keep_their_order_and_their_commands(place):
    store = place.open()
    assert store.empty
    store.write(Change(facts={"a": [1], "b": 2}, put=iter(entries("z", "y", "x"))))
    store.write(Change(commands={"z": "force", "y": "manual", "nobody": "force"}))
    store.write(Change(facts={"b": 3}, delete=["y"], put=entries("z", "y", size=1)))
    store.close()
    again = place.open()
    assert again.facts() == {"a": [1], "b": 3}
    assert [(d["id"], d["route"], command) for d, command in again.demands()] == [
        ("z", "x", "force"),
        ("x", "", None),
        ("y", "x", None),
    ]
    again.write(Change(afresh=True, facts={"c": 1}))
    assert (again.facts(), again.demands()) == ({"c": 1}, [])


@slow
def test_a_change_far_above_the_limits_of_one_request_is_stored(place):
    store, many = place.open(), entries(*map(str, range(4000)), size=1200)
    store.write(Change(facts={"a": 1}, put=many))
    store.close()
    assert held(place).put == many


@slow
def test_a_follower_sees_every_change_though_the_log_is_cut_and_compacted(shared, monkeypatch):
    monkeypatch.setattr(etcd_store, "_SHORT_LOG", 300)
    monkeypatch.setattr(etcd_store, "PART", 100)
    leader, follower, rng = shared.open(), EtcdStore(shared.location), random.Random(1)
    for turn in range(80):
        one, other = rng.sample("abcdef", 2)
        leader.write(Change(False, {"turn": turn}, [one], entries(other), {other: "force"}))
        if rng.random() < 0.3:
            revision = shared.gateway.call("kv/range", {"key": "AA=="})["header"]["revision"]
            shared.gateway.call("kv/compaction", {"revision": revision})
            follower.catch_up()
            assert whole(follower) == whole(leader) == held(shared)
    assert len(shared.content()) < 15


@slow
@pytest.mark.parametrize("requests", [1, 2, 3])
def test_a_large_change_that_is_cut_short_leaves_no_trace(shared, monkeypatch, requests):
    monkeypatch.setattr(etcd_store, "PART", 100)
    store = shared.open()
    store.write(Change(facts={"a": 1}))
    before, send, left = held(shared), store.gateway.transact, iter(range(requests))

    def fail_later(*request):
        if next(left, None) is None:
            raise Unavailable("gone")
        return send(*request)

    monkeypatch.setattr(store.gateway, "transact", fail_later)
    with pytest.raises(Unavailable):
        store.write(Change(put=entries("big", size=310)))
    assert held(shared) == whole(store) == before
    shared.open().write(Change(put=entries("small")))
    assert held(shared).put == entries("small")


def lose_answers(store, monkeypatch, count, meanwhile=lambda: None):
    send, lost = store.gateway._post, iter(range(count))

    def post(*request):
        answer = send(*request)
        if next(lost, None) is not None:
            meanwhile()
            raise Unavailable("timed out")
        return answer

    monkeypatch.setattr(store.gateway, "_post", post)


@slow
def test_a_write_whose_answer_is_lost_is_made_once_and_acknowledged(shared, monkeypatch):
    store = shared.open()
    lose_answers(store, monkeypatch, 1)
    store.write(Change(put=entries("a")))
    store.write(Change(put=entries("b")))
    assert held(shared).put == entries("a", "b")


@slow
@pytest.mark.parametrize("replaced", [False, True])
def test_a_write_of_unknown_outcome_says_so_and_bars_the_next(shared, monkeypatch, replaced):
    monkeypatch.setattr(etcd_store, "_PATIENCE", 0.3)
    store = shared.open()
    if replaced:
        lose_answers(store, monkeypatch, 1, lambda: shared.open().write(Change(facts={"a": 1})))
    else:
        lose_answers(store, monkeypatch, 1000)
    with pytest.raises(Uncertain, match="may or may not"):
        store.write(Change(put=entries("a")))
    with pytest.raises(NotLeading):
        store.write(Change(put=entries("b")))
    assert held(shared).put == entries("a")


@slow
def test_a_leader_that_was_replaced_cannot_write(shared):
    old = shared.open()
    old.write(Change(facts={"a": 1}))
    shared.open()
    before = shared.content()
    with pytest.raises(NotLeading, match="nothing was changed"):
        old.write(Change(facts={"a": 2}))
    assert shared.content() == before


@slow
def test_one_leads_at_a_time_and_each_generation_is_later(shared, etcd):
    one, other = (Election(shared.gateway, address, 1) for address in ("a:1", "b:1"))
    first = one.step()
    assert first.fence and other.step() == first._replace(fence=None)
    assert one.step() == first
    assert wait_for(lambda: other.step().fence, 20, pause=0.1)
    second = one.step()
    assert (second.fence, second.leader) == (None, "b:1") and second.generation > first.generation
    assert InEtcd(etcd).election.step().generation > second.generation
    assert other.step(above=2**62).generation == 2**62 + 1
    assert not other.step(eligible=False).leader
    assert one.step().generation == 2**62 + 2


@slow
@pytest.mark.parametrize(
    ("key", "data", "cause"),
    [
        ("head", b'{"format": 3}', "needs a later release"),
        ("head", b"[", "damaged"),
        ("log/0000000000000002/000000", b'{"facts":{"a":3}}', "damaged"),
        ("log/0000000000000002/000000", b"[]", "damaged"),
        ("log/0000000000000001/000000", None, "damaged"),
    ],
)
def test_a_state_that_cannot_be_trusted_is_refused(shared, key, data, cause):
    store, key = shared.open(), shared.location.key_for(key)
    for value in 1, 2:
        store.write(Change(facts={"a": value}))
    shared.gateway.transact((), [put(key, data) if data else delete(key, b"")])
    with pytest.raises(PxtError, match=cause):
        held(shared)


@slow
def test_a_full_etcd_says_what_to_do(tmp_path):
    with running_etcd(tmp_path, flags=[*QUICK, "--quota-backend-bytes=200000"]) as etcd:
        store = InEtcd(etcd).open()
        with pytest.raises(Unavailable, match=r"etcd is full\. Compact"):
            store.write(Change(put=entries("a", size=600_000)))


@slow
def test_an_endpoint_that_is_down_is_passed_over(etcd):
    (dead,) = free_ports(1)
    place = InEtcd(url=etcd.url("passed-over").replace("://", f"://127.0.0.1:{dead},"))
    place.open().write(Change(facts={"a": 1}))
    assert held(place).facts == {"a": 1}


@pytest.mark.full
def test_tls_and_a_password(tmp_path, monkeypatch):
    def certificate(name, *more):
        files = "-keyout", tmp_path / f"{name}.key", "-out", tmp_path / f"{name}.pem"
        kind = "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:prime256v1", "-nodes"
        subprocess.run(["openssl", "req", "-x509", *kind, *files, *more], check=True)

    certificate("ca", "-subj", "/CN=authority")
    # With users, etcd's gateway refuses a certificate that has a common name.
    signed = "-CA", tmp_path / "ca.pem", "-CAkey", tmp_path / "ca.key", "-subj", "/O=lab"
    certificate("end", *signed, "-addext", "subjectAltName=IP:127.0.0.1")
    ca, cert, key = (tmp_path / name for name in ("ca.pem", "end.pem", "end.key"))
    with running_etcd(tmp_path) as etcd:
        admin = Gateway(Location.parse(etcd.url("lab"), ""), 10)
        keys = {"permType": "READWRITE", "key": "L3B4dC9sYWIv", "range_end": "L3B4dC9sYWIw"}
        for name in "root", "pxt":
            admin.call("auth/user/add", {"name": name, "password": "open-sesame"})
            admin.call("auth/role/add", {"name": name})
            admin.call("auth/user/grant", {"user": name, "role": name})
        admin.call("auth/role/grant", {"name": "pxt", "perm": keys})  # /pxt/lab/ and no more
        admin.call("auth/enable", {})
        etcd.kill()
        (port,) = free_ports(1)
        plain = etcd.command(0)
        both = f"--listen-client-urls=http://{etcd.endpoints[0]},https://127.0.0.1:{port}"
        tls = f"--cert-file={cert}", f"--key-file={key}", f"--trusted-ca-file={ca}"
        monkeypatch.setattr(etcd, "command", lambda _: [*plain, both, *tls, "--client-cert-auth"])
        monkeypatch.setattr(etcd_store, "_PATIENCE", 0)
        etcd.start()
        (tmp_path / "password").write_text("open-sesame\n")
        (tmp_path / "wrong").write_text("open-barley\n")
        bare = f"etcd://127.0.0.1:{port}/lab?"
        secure = f"{bare}ca={ca}&cert={cert}&key={key}"
        url = f"{secure}&user=pxt&password-file={tmp_path}/password"
        store = InEtcd(url=url).open()
        store.write(Change(facts={"a": 1}))
        etcd.kill()  # which forgets the tokens that it has given out
        etcd.start()
        store.gateway._patience = 5
        store.write(Change(facts={"b": 2}))
        assert held(InEtcd(url=url)).facts == {"a": 1, "b": 2}
        assert "sesame" not in f"{store.name} {store.gateway.location!r}"
        for wrong, cause in [
            (bare, "TLS"),
            (bare.replace("etcd:", "etcds:"), "certificate verify failed"),
            (f"{bare}ca={ca}", "TLS"),
            (secure, "wants a user"),
            (url.replace("/password", "/wrong"), "authentication failed"),
            (url.replace("/lab?", "/other?"), "permission denied"),
        ]:
            with pytest.raises(Unavailable, match=cause) as caught:
                EtcdStore(Location.parse(wrong, ""))
            assert "open-" not in str(caught.value)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_password_file_may_be_saved_by_any_editor(tmp_path, encoding):
    (tmp_path / "pass").write_bytes("open sésame \r\n ".encode(encoding))
    url = f"etcd://127.0.0.1:2379/lab?user=me&password-file={tmp_path}/pass"
    assert Location.parse(url, "").password == "open sésame"


def copy(*arguments, status=0):
    done = CliRunner().invoke(pxt.cli.app, ["state", "copy", *map(str, arguments)])
    assert done.exit_code == status, done.output
    (line,) = done.output.splitlines()
    return line


@slow
def test_the_state_of_b562ff3_goes_into_etcd_and_back_whole(shared, tmp_path):
    old, back = shutil.copy(OLD_STATE, tmp_path), tmp_path / "back.db"
    count = len(json.loads(OLD_STATE.with_name("state-demands.json").read_text())["demands"])
    assert copy(old, shared.name) == f"Copied {count} demands to {shared.name}."
    copy(shared.name, back)
    assert OLD_STATE.read_bytes() == (tmp_path / "state.db").read_bytes()
    rows = []
    for file in old, back:
        with contextlib.closing(SqliteStore(str(file))) as store:
            asked = ("SELECT * FROM facts ORDER BY name",)
            asked += ("SELECT id, routes, command FROM demands ORDER BY arrival",)
            rows.append([store._db.execute(query).fetchall() for query in asked])
    assert rows[0] == rows[1]


@slow
def test_a_copy_overwrites_only_if_forced_and_never_under_a_controller(place, tmp_path):
    old = shutil.copy(OLD_STATE, tmp_path / "old.db")
    store = place.open()
    store.write(Change(facts={"mine": 1}, put=entries("mine")))
    assert "holds this state" in copy(old, place.name, "--force", status=2)
    place.bar_writes(store)
    store.close()
    assert "use --force" in copy(old, place.name, status=2)
    assert "damaged" in copy(place.name, tmp_path / "other.db", status=2)
    assert held(place).facts == {"mine": 1}
    copy(old, place.name, "--force")
    assert held(place) == held(InFile(old))


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("nowhere.db", "no such file"),
        ("etcd://127.0.0.1:2379", "expected a file, or etcd://HOST:PORT/NAME"),
        ("etcd:/127.0.0.1:2379/lab", "expected a file, or"),
        ("127.0.0.1:2379/lab", "expected a file, or"),
        ("localhost:2379", "expected a file, or"),
        ("http://127.0.0.1:2379/lab", "expected a file, or"),
        ("etcd://127.0.0.1/lab", "a host and a port"),
        ("etcd://me:sesame@127.0.0.1:2379/lab", "other users could read"),
        ("etcd://127.0.0.1:2379/lab?password=sesame", "the options after ? are"),
        ("etcd://127.0.0.1:2379/lab?user=me", "needs a password"),
        ("etcd://127.0.0.1:2379/lab?user=me&password-file=pass", "pass: "),
        ("etcd://127.0.0.1:2379/lab?cert=a.pem", "both cert and key"),
        ("etcd://127.0.0.1:2379/lab?ca=a.pem", "a.pem: No such file"),
        ("etcd://127.0.0.1:2379/lab?lease=0.5", "whole number"),
    ],
)
def test_a_bad_source_gets_one_line_with_no_secret(tmp_path, monkeypatch, source, cause):
    monkeypatch.chdir(tmp_path)
    line = copy(source, "copy.db", status=2)
    assert cause in line and "sesame" not in line
    assert not list(tmp_path.iterdir())


def test_a_missing_extra_or_a_silent_etcd_gets_one_line(tmp_path, monkeypatch):
    monkeypatch.setattr(etcd_store, "_PATIENCE", 0)
    url = "etcd://127.0.0.1:{}/lab".format(*free_ports(1))
    assert "Connection refused" in copy(url, tmp_path / "copy.db", status=2)
    monkeypatch.setitem(sys.modules, "etcd3gw", None)
    assert "pip install '.[etcd]'" in copy(url, tmp_path / "copy.db", status=2)


@slow
def test_keys_written_in_format_1_open_whole(shared, tmp_path):
    """They hold the state of b562ff3, and then one more change."""
    keys = json.loads((ROOT / "tests/stored/etcd-1.json").read_text())
    key_for = shared.location.key_for
    shared.gateway.transact([], [put(key_for(key), text.encode()) for key, text in keys.items()])
    old = held(InFile(shutil.copy(OLD_STATE, tmp_path / "old.db")))
    assert old.put and held(shared) == old._replace(facts={**old.facts, "later": 1})
