"""Which of two copies of a state is the newer, after etcd has lost it or gone back in time."""

from __future__ import annotations

import json
import secrets
from typing import NamedTuple

FORMAT = 2


class Branch(NamedTuple):
    """A point at which a whole state was put into etcd, when it had had so many ``requests``."""

    id: str
    requests: int
    by_operator: bool = False


class Head(NamedTuple):
    """Names the changes of the log that count, and says how the state came to be.

    ``requests`` counts the changes that a client asked for. Format 1 did not, and may have had any.
    """

    format: int = FORMAT
    first: int = 0
    last: int = 0
    digest: str = ""
    requests: int = 1
    branches: tuple[Branch, ...] = ()

    @classmethod
    def decode(cls, text: bytes) -> Head:
        fields = json.loads(text)
        return cls(**{**fields, "branches": tuple(Branch(*b) for b in fields.get("branches", ()))})

    def encode(self) -> bytes:
        return json.dumps(self._asdict()).encode()

    def branched(self, *, by_operator: bool = False) -> Head:
        branch = Branch(secrets.token_hex(8), self.requests, by_operator)
        return self._replace(branches=(*self.branches, branch))

    def lacks_requests_of(self, other: Head) -> bool:
        """What an operator has replaced with ``pxt state copy`` is not missed."""
        common = sum(ours == theirs for ours, theirs in zip(self.branches, other.branches))
        if any(branch.by_operator for branch in self.branches[common:]):
            return False
        forks = (*self.branches[common : common + 1], *other.branches[common : common + 1])
        return other.requests > min([self.requests, *(branch.requests for branch in forks)])


class Backup(NamedTuple):
    """A head, and the encoded changes that it names. As news, ``log`` has only the last of them."""

    head: Head = Head(requests=0)
    log: tuple[bytes, ...] = ()

    def news_since(self, known: Head) -> Backup:
        goes_on = (known.first, known.branches) == (self.head.first, self.head.branches)
        return Backup(self.head, self.log[known.last - known.first + 1 :] if goes_on else self.log)

    def with_news(self, news: Backup) -> Backup:
        kept = news.head.last - news.head.first + 1 - len(news.log)
        return Backup(news.head, self.log[:kept] + news.log)
