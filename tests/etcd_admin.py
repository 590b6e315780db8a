"""What an operator does to an etcd from ``running_etcd``: add users, fill it, and free it."""

import pytest

from pxt.service.etcd.gateway import Gateway, Refused, delete, get, put
from pxt.service.etcd.location import Location
from pxt_lab.testbed.workspace import wait_for

SMALL = "--quota-backend-bytes=1000000"
"""The flag for an etcd that is to be filled."""


def connect(etcd, user=None, timeout=5):
    return Gateway(Location(tuple(etcd.endpoints), "lab", user=user, password="sesame"), timeout)


def add_users(etcd):
    """Root, and the user pxt, who may touch /pxt/lab/ and no more."""
    anyone = connect(etcd)
    for name in "root", "pxt":
        anyone.call("auth/user/add", {"name": name, "password": "sesame"})
        anyone.call("auth/role/add", {"name": name})
        anyone.call("auth/user/grant", {"user": name, "role": name})
    keys = get(b"/pxt/lab/", b"/pxt/lab0")["request_range"]
    anyone.call("auth/role/grant", {"name": "pxt", "perm": {"permType": "READWRITE", **keys}})
    anyone.call("auth/enable", {})


def fill(root):
    """Until etcd has raised its alarm."""
    with pytest.raises(Refused, match="etcd is full"):
        for _ in range(200):
            root.transact((), [put(b"ballast", bytes(100_000))])
    assert wait_for(lambda: _maintain(root, "alarm").get("alarms"), 10)


def free(root):
    root.transact((), [delete(b"ballast", b"")])
    revision = root.call("kv/range", {"key": "AA=="})["header"]["revision"]
    root.call("kv/compaction", {"revision": revision, "physical": True})
    for endpoint in root.location.endpoints:
        _maintain(root, "defragment", endpoint)
    for alarm in _maintain(root, "alarm").get("alarms", ()):
        _maintain(root, "alarm", action="DEACTIVATE", **alarm)


def _maintain(root, what, endpoint=None, **request):
    """These answers have no header, so ``Gateway.call`` would not take them for etcd's."""
    url = root._url(endpoint or root.location.endpoints[0], f"v3/maintenance/{what}")
    return root._client.post(url, json=request)
