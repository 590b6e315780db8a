"""Writing a file so that a failure loses nothing."""

from __future__ import annotations

import contextlib
import os
import stat
from pathlib import Path

from pxt.model import PxtError


def write_file(path: Path, content: str | bytes) -> None:
    """If writing fails, as on a full disk, an earlier file of that name stays as it was."""
    data = content.encode(errors="replace") if isinstance(content, str) else content
    try:
        if not _replace(Path(os.path.realpath(path)), data):
            path.write_bytes(data)
    except OSError as error:
        raise PxtError(f"{path}: not written: {error.strerror or error}") from None


def _replace(path: Path, data: bytes) -> bool:
    """Returns False for what can only be written in place, such as a pipe or a mounted file."""
    if not os.access(path.parent, os.W_OK) or str(path).startswith("/proc/"):
        return False
    old = path.stat() if path.exists() else None
    if old and (not stat.S_ISREG(old.st_mode) or old.st_nlink > 1):
        return False
    new = path.with_name(f".pxt-{os.urandom(6).hex()}")
    try:
        with new.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if old:
            new.chmod(stat.S_IMODE(old.st_mode))
            with contextlib.suppress(OSError, AttributeError):  # under sudo; Windows has no owners
                os.chown(new, old.st_uid, old.st_gid)
        with contextlib.suppress(OSError):
            return bool(new.replace(path))
        return False
    finally:
        new.unlink(missing_ok=True)
