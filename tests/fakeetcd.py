"""The little of etcd that the election and the store use, in memory and on a test's clock."""

import base64
import itertools

from pxt.service.errors import Unavailable
from pxt.service.etcd.gateway import Gateway, Refused

_LEASE_IDS = itertools.count(1)


class FakeEtcd:
    def __init__(self, clock):
        self.clock, self.is_full = clock, False
        self.values, self.leases = {}, {}

    def call(self, path, request):
        for lease, (_, end) in list(self.leases.items()):
            if end < self.clock() or (path == "lease/revoke" and lease == request["ID"]):
                del self.leases[lease]
                self.values = {k: v for k, v in self.values.items() if v["lease"] != lease}
        if path == "lease/grant":
            self._require_room()
            lease = str(next(_LEASE_IDS))
            self.leases[lease] = request["TTL"], self.clock() + request["TTL"]
            return {"ID": lease}
        if path == "lease/keepalive":
            if seconds := self.leases.get(request["ID"], (0, 0))[0]:
                self.leases[request["ID"]] = seconds, self.clock() + seconds
            return {"result": {"TTL": seconds}}
        return self._transact(**request) if path == "kv/txn" else {"errors": self.is_full}

    def _require_room(self):
        if self.is_full:
            raise Refused("etcd is full")

    def _transact(self, compare, success, failure):
        for step in [*success, *failure]:
            if written := step.get("request_put"):
                self._require_room()
                if written["lease"] not in ("0", *self.leases):
                    raise Refused("etcd refuses: requested lease not found")
        holds = all(self.values.get(c["key"], {}).get("value") == c.get("value") for c in compare)
        responses = []
        for ((kind, step),) in map(dict.items, success if holds else failure):
            if kind == "request_put":
                self.values[step["key"]] = step
            elif kind == "request_range":
                responses.append(
                    {"response_range": {"kvs": [*map(self.values.get, self._in(step))]}}
                )
            else:
                for key in self._in(step):
                    del self.values[key]
        return {"succeeded": holds, "responses": responses}

    def _in(self, keys):
        first, end = base64.b64decode(keys["key"]), base64.b64decode(keys["range_end"])
        found = (k for k in self.values if first <= base64.b64decode(k) < (end or first + b"\0"))
        return sorted(found, key=base64.b64decode)


class FakeGateway(Gateway):
    """One controller's way to it. ``loses_answer`` has the next write done, but not answered."""

    resent, _shows_status = False, True

    def __init__(self, etcd, location):
        self.etcd, self.location, self.is_cut, self.loses_answer = etcd, location, False, False

    def call(self, path, request):
        if self.is_cut:
            raise Unavailable("etcd does not answer")
        answer = self.etcd.call(path, request)
        if self.loses_answer and request.get("compare"):
            self.loses_answer = False
            raise Unavailable("etcd does not answer")
        return answer
