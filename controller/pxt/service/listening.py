"""What the OpenFlow and the API listeners share: neither may be starved or stopped by clients."""

from __future__ import annotations

import errno
import resource
import socket
from typing import Any

import eventlet

_PASSING = errno.EMFILE, errno.ENFILE, errno.ENOBUFS, errno.ENOMEM, errno.ECONNABORTED, errno.EPROTO


def share_of_files() -> int:
    """How many connections one listener may hold for strangers. The switches need the rest."""
    limit, _ = resource.getrlimit(resource.RLIMIT_NOFILE)
    return 1024 if limit == resource.RLIM_INFINITY else max(4, min(1024, limit // 4))


class PatientListener:
    """A listening socket that waits for a file descriptor when there is none."""

    def __init__(self, listener: socket.socket) -> None:
        self._listener = listener

    def __getattr__(self, name: str) -> Any:
        return getattr(self._listener, name)

    def accept(self) -> tuple[socket.socket, Any]:
        while True:
            try:
                return self._listener.accept()
            except OSError as error:
                if error.errno not in _PASSING:
                    raise
                eventlet.sleep(0.05)
