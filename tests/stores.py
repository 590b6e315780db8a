"""A real etcd on loopback, and a place for a state in either kind of store."""

import contextlib
import socket
import subprocess
import uuid

from commands import lacking
from pxt.model import PxtError
from pxt.service.etcd.election import Election
from pxt.service.etcd.gateway import Gateway, get
from pxt.service.etcd.location import Location
from pxt.service.etcd.store import EtcdStore
from pxt.service.store.sqlite import SqliteStore
from pxt_lab.testbed.etcd import Etcd, require_etcd

QUICK = "--heartbeat-interval=20", "--election-timeout=200"
"""So that it starts in a moment."""


def free_ports(count):
    with contextlib.ExitStack() as stack:
        probes = [stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)]
        return [probe.getsockname()[1] for probe in probes]


@contextlib.contextmanager
def running_etcd(folder, members=1, flags=QUICK):
    try:
        require_etcd()
    except PxtError as error:
        lacking(str(error))

    def spawn(name, command):
        with (folder / f"{name}.log").open("ab") as log:
            prefix = "setpriv", "--pdeathsig", "KILL"
            return subprocess.Popen([*prefix, *command, *flags], stdout=log, stderr=log)

    ports = free_ports(2 * members)
    etcd = Etcd(folder, spawn, ports=list(zip(ports[::2], ports[1::2])))
    try:
        etcd.start()
        yield etcd
    finally:
        etcd.kill()


class InFile:
    def __init__(self, path):
        self.path, self.name = path, str(path)

    def open(self):
        return SqliteStore(self.name)

    def another(self):
        return InFile(self.path.with_name(f"another-{self.path.name}"))

    def content(self):
        return self.path.read_bytes()

    def bar_writes(self, store):
        store._db.execute("PRAGMA query_only = ON")


class InEtcd:
    """Each store that it opens leads, in place of the one before."""

    def __init__(self, etcd=None, url=None):
        self.name = url or etcd.url(uuid.uuid4().hex)
        self.location = Location.parse(self.name, "--state")
        self.gateway = Gateway(self.location, 10)
        self.election = Election(self.gateway, None, 600)

    def open(self):
        store = EtcdStore(self.location)
        store.fence = self.election.step(above=self.election.standing.generation).fence
        assert store.fence, self.election.standing
        return store

    def another(self):
        return InEtcd(url=f"{self.name}-another")

    def content(self):
        key = self.location.key_for
        found = self.gateway.read(get(key("head")), get(key("log/"), key("log0")))
        return {name: value.data for name, value in found.items()}

    def bar_writes(self, store):
        self.election.resign()
