"""Two ``pxt serve`` on one etcd, with no switches."""

import contextlib
import json
import os
import shutil
import signal
import urllib.error
import urllib.request
from concurrent.futures import ThreadPoolExecutor, wait

import pytest

from commands import PXT, ROOT, children, free_address, run, serving
from pxt.model import PxtError
from pxt.service.errors import NotLeading
from pxt.service.etcd.gateway import delete
from pxt.service.etcd.store import EtcdStore
from pxt.service.http.client import Client, Unreachable
from pxt_lab.testbed.workspace import wait_for
from stores import InEtcd, running_etcd

pytestmark = pytest.mark.slow


@contextlib.contextmanager
def pair(url):
    with serving("figure-2", "--state", url) as one, serving("figure-2", "--state", url) as other:
        yield one, other


def soon(condition):
    assert wait_for(condition, 30, pause=0.05)


def names(api):
    return [demand["id"] for demand in api.get("demands")["demands"]]


@pytest.mark.full
def problems(api):
    return "\n".join(api.get("health")["problems"])


def test_a_standby_reads_refers_and_takes_over_from_a_frozen_leader(etcd):
    with pair(InEtcd(etcd).name) as (one, other):
        first = one.get("health")["generation"]
        assert [api.get("health")["role"] for api in (one, other)] == ["leader", "standby"]
        change = urllib.request.Request(f"http://{other.address}/v1/demands/d1", method="DELETE")
        with pytest.raises(urllib.error.HTTPError) as refusal:
            urllib.request.urlopen(change)
        assert (refusal.value.code, json.load(refusal.value)["leader"]) == (503, str(one.address))
        with urllib.request.urlopen(f"http://{other.address}/metrics") as metrics:
            assert b"\npxt_leader 0.0" in metrics.read()
        run(PXT, "add", "A", "D", "--id", "gold", "--api", f"{free_address()},{other.address}")
        other.command("gold", "lockout")
        soon(lambda: other.get("demands") == one.get("demands"))
        assert other.get("plan") == one.get("plan")

        one.process.send_signal(signal.SIGSTOP)
        Client(one.address, others=[other.address], patience=30).command("d1", "lockout")
        assert other.get("health")["role"] == "leader"
        assert other.get("health")["generation"] > first
        assert other.get("demands/gold")["demands"][0]["command"] == "lockout"
        one.process.send_signal(signal.SIGCONT)
        with pytest.raises(NotLeading):
            Client(one.address, patience=0).release("gold")
        one.release("d1")
        soon(lambda: names(one) == names(other) == ["d2", "gold"])

        other.process.terminate()
        assert other.process.wait(10) == 0
        assert one.add(["B", "C"])[0]["id"] == "d3"


def test_a_change_that_meets_a_stopping_leader_is_told_so(etcd):
    url = f"{InEtcd(etcd).name}?lease=30"
    with serving("figure-2", "--state", url) as api, ThreadPoolExecutor() as pool:
        etcd.running[0].send_signal(signal.SIGSTOP)
        try:
            answer = pool.submit(api.add, ["A", "D"])
            assert not wait([answer], 1).done
            api.process.terminate()
            with pytest.raises(PxtError, match="was stopped during the request"):
                answer.result(30)
        finally:
            etcd.running[0].send_signal(signal.SIGCONT)


def test_no_answer_names_every_address():
    one, other = free_address(), free_address()
    with pytest.raises(Unreachable, match=rf"at {one} \(Connection refused\) or {other} \("):
        Client(one, others=[other]).get("health")


def test_a_change_goes_past_a_standby_that_knows_no_leader(monkeypatch):
    cut_off, leader, asked = free_address(), free_address(), []

    def ask(_, address, *request):
        asked.append(address)
        if address == cut_off:
            raise NotLeading("nothing was changed, because etcd does not answer")

    monkeypatch.setattr(Client, "_connect_if_alive", lambda *_: None)
    monkeypatch.setattr(Client, "_ask", ask)
    Client(cut_off, others=[leader]).release("d1")
    assert asked == [cut_off, leader]


@pytest.mark.full
def test_a_leader_outlasts_etcd_its_own_helpers_and_the_loss_of_the_keys(tmp_path):
    with running_etcd(tmp_path) as etcd:
        place = InEtcd(etcd)
        with serving("figure-2", "--state", place.name) as api:
            api.add(["A", "D"])
            etcd.kill()
            soon(lambda: "changes are refused, because etcd does not answer" in problems(api))
            with pytest.raises(PxtError, match=r"nothing was changed.*Connection refused"):
                api.release("d3")
            assert api.get("health")["role"] == "leader" and len(api.get("plan")["demands"]) == 3
            etcd.start()
            soon(lambda: "etcd" not in problems(api))
            api.add(["B", "C"])

            def has_new_term(upset):
                before = api.get("health")["generation"]
                upset()
                soon(lambda: api.get("health")["generation"] > before)

            key = place.location.key_for
            for child in children(api.process.pid):
                has_new_term(lambda child=child: os.kill(child, signal.SIGKILL))
            has_new_term(lambda: place.gateway.transact((), [delete(key(""), key("~"))]))
            api.release("d1")
            assert names(api) == ["d2", "d3", "d4"]
        with serving("figure-2", "--state", place.name) as api:
            assert names(api) == ["d2", "d3", "d4"]


@pytest.mark.full
def test_after_a_write_with_no_answer_the_leader_agrees_with_etcd(tmp_path):
    with running_etcd(tmp_path) as etcd:
        place = InEtcd(etcd)
        with serving("figure-2", "--state", f"{place.name}?lease=30") as api:
            before = api.get("health")["generation"]
            etcd.running[0].send_signal(signal.SIGSTOP)
            with pytest.raises(PxtError, match="may or may not be stored"):
                api.add(["A", "D"])
            etcd.running[0].send_signal(signal.SIGCONT)
            soon(lambda: api.get("health")["generation"] > before)
            api.add({"id": "gold", "ends": ["B", "C"]})
            assert names(api) == [entry["id"] for entry, _ in EtcdStore(place.location).demands()]


@pytest.mark.full
def test_a_controller_for_another_network_never_leads(etcd, tmp_path):
    place, stored = InEtcd(etcd), ROOT / "tests/release/b562ff3"
    run(PXT, "state", "copy", shutil.copy(stored / "state.db", tmp_path), place.name)
    generation = place.election.step(eligible=False).generation
    addresses = "--api", free_address(), "--openflow", free_address()
    done = run(PXT, "serve", "figure-2", "--state", place.name, *addresses, status=2)
    assert "this state is for another network" in done.stderr
    assert place.election.step(eligible=False).generation == generation
    with serving(stored / "network.yaml", "--state", place.name) as api:
        (added,) = api.add(["A", "E"])
        assert (added["id"], added["vlan"]) == ("d7", 103)
