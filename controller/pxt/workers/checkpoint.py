"""The results of a study's finished jobs, kept in a file so that the study can resume.

The file is JSON lines: a header, then a line for each job. Lines are only ever appended, and each
has a checksum, so a kill or a power cut costs at most the line that was being written.
"""

from __future__ import annotations

import codecs
import contextlib
import dataclasses
import hashlib
import json
import os
import stat
import zlib
from collections.abc import Callable, Mapping, Set
from pathlib import Path
from typing import Any

from pxt.model import Network, PxtError
from pxt.model.network import RATE_KEYS
from pxt.model.words import counted
from pxt.workers.machine import is_earlier_release, mismatch
from pxt.workers.process import IS_UNIX

FORMAT = 1
_KIND = "pxt-sdn checkpoint"
_OPENING = json.dumps({"kind": _KIND})[:-1].encode()
_LATER_FIELDS: dict[str, object] = {
    "label": None,
    "handshake": "in-turn",
    "cross_connects_at_once": None,
    "restore": False,
    **dict.fromkeys(["degrade", "stop", "drain", "drain_node", "undrain", "undrain_node"]),
    "Settings.patience": 20,
    "Settings.settle": 0.5,
    "Settings.iperf": [],
    "Settings.iperf_rate": 20,
    "Step.loss": 5,
    "Step.forced": False,
    "Link.name": None,
    "Route.via": (),
    **dict.fromkeys(f"Link.{key}" for key in RATE_KEYS),
}
"""Fields that the first checkpoints did not know. At these values they leave a digest as it was."""


def _as_first_released(owner: object, fields: Mapping[str, object]) -> dict[str, object]:
    later = {key.removeprefix(f"{type(owner).__name__}."): v for key, v in _LATER_FIELDS.items()}
    return {key: value for key, value in fields.items() if key not in later or value != later[key]}


def digest(inputs: object, formerly: Network | None = None) -> str:
    """The same for equal inputs, in any process. A pickle is not.

    ``formerly`` is taken to be in that field of every network among the inputs.
    """

    def plain(value: Any) -> object:
        if formerly and isinstance(value, Network) and value is not formerly:
            value = dataclasses.replace(value, formerly=formerly)
        if dataclasses.is_dataclass(value):
            fields = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
            return list(_as_first_released(value, fields).values())
        if isinstance(value, Mapping):
            return list(value.items())
        if isinstance(value, Set):
            return sorted(map(digest, value))
        return _as_first_released(value, value.model_dump(mode="json"))

    return hashlib.sha256(json.dumps(inputs, default=plain).encode()).hexdigest()[:20]


def _checksum(job: str, result: object) -> int:
    return zlib.crc32(json.dumps([job, result]).encode())


class Checkpoint:
    """Holds ``results`` by the name of their job.

    A file that the user named is kept, and anything wrong with it is an error. Without one, the
    results go to the user's state folder until the study is complete, and no trouble with that
    file stops the study.

    Args:
        study: the command's name.
        inputs: all that the results depend on, but for the ``versions``.
        reading: the arguments with which ``load`` read the network, if there is one.
    """

    def __init__(
        self,
        path: Path | None,
        study: str,
        inputs: object,
        versions: Mapping[str, str],
        notify: Callable[[str], object],
        reading: Mapping[str, Any] | None = None,
    ) -> None:
        self.results: dict[str, Any] = {}
        self._inputs, self._reading = inputs, reading or {}
        self._named, self._notify, self._versions = path is not None, notify, versions
        self._header = {"kind": _KIND, "format": FORMAT, "study": study, "inputs": digest(inputs)}
        self._file: int | None = None
        try:
            self.path = path or _state_folder() / f"{study}-{self._header['inputs']}.jsonl"
            self._open()
        except (PxtError, OSError, RuntimeError) as error:
            self._release()
            cause = str(error)
            if isinstance(error, OSError):
                cause = f"{error.filename or self.path}: {error.strerror}"
            if self._named:
                raise PxtError(f"{cause}. Give --checkpoint another file.") from None
            notify(f"{cause}. This run will not be able to resume.")
        if self.results:
            notify(
                f"Resuming with the {counted(len(self.results), 'result')} in {self.path}. "
                "Delete that file to start afresh."
            )

    def save(self, job: str, result: object) -> None:
        self.results[job] = result
        try:
            self._append({"job": job, "result": result, "crc32": _checksum(job, result)})
        except OSError as error:
            self._release()
            self._notify(f"{self.path}: {error.strerror}. No more results are saved.")

    def close(self, *, complete: bool) -> None:
        if self._file is not None and not self._named and (complete or not self.results):
            if not IS_UNIX:
                self._release()  # Windows deletes no file that is open
            with contextlib.suppress(OSError):
                self.path.unlink()
        self._release()

    def _release(self) -> None:
        if self._file is not None:
            os.close(self._file)
        self._file = None

    def _open(self) -> None:
        self._file = file = os.open(self.path, os.O_RDWR | os.O_CREAT | os.O_APPEND, 0o666)
        if not stat.S_ISREG(os.fstat(file).st_mode):
            raise PxtError(f"{self.path}: not an ordinary file")
        if IS_UNIX:
            import fcntl

            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise PxtError(f"{self.path}: another run is using it") from None
        content = self.path.read_bytes()
        try:
            fresh = not self._read(content)
        except PxtError as error:
            if self._named:
                raise
            self._notify(f"{error}. Starting afresh.")
            fresh = True
        if fresh:
            os.ftruncate(file, 0)
            self._append({**self._header, "versions": dict(self._versions)})
        elif not content.endswith(b"\n"):
            os.write(file, b"\n")

    def _read(self, content: bytes) -> bool:
        """Returns whether the file has got as far as a header."""
        first, *lines = content.removeprefix(codecs.BOM_UTF8).strip().splitlines() or [b""]
        header = _record(first)
        if not (header or lines) and _OPENING.startswith(first[: len(_OPENING)]):
            return False
        self._check(header)
        damaged = 0
        for line in filter(bytes.strip, lines):
            record = _record(line)
            job, result = str(record.get("job")), record.get("result")
            if record.get("crc32") == _checksum(job, result):
                self.results[job] = result
            else:
                damaged += 1
        if damaged:
            self._notify(f"{self.path}: ignoring {counted(damaged, 'torn or altered line')}.")
        return True

    def _check(self, header: dict[str, Any]) -> None:
        place, found = f"{self.path}:1", header.get("format")
        formed = isinstance(found, int) and isinstance(header.get("versions", {}), dict)
        if header.get("kind") != _KIND or not formed:
            raise PxtError(f"{place}: not a checkpoint as pxt-sdn writes it")
        if found != FORMAT:
            raise PxtError(f"{place}: format {found} needs another release of pxt-sdn")
        if header.get("study") != self._header["study"] or not self._has_our_inputs(header):
            raise PxtError(f"{place}: its results are from another command, network or flags")
        theirs = header.get("versions", {})
        if differs := mismatch(theirs, self._versions):
            if not (self._named and is_earlier_release(theirs, self._versions)):
                raise PxtError(f"{place}: its results are from {differs}")
            self._notify(f"{place}: its results are from {differs}. They are used as they are.")

    def _has_our_inputs(self, header: dict[str, Any]) -> bool:
        if (theirs := header.get("inputs")) == self._header["inputs"]:
            return True
        if not is_earlier_release(header.get("versions", {}), self._versions):
            return False
        from pxt.workers.former_reading import former_networks

        return any(digest(self._inputs, one) == theirs for one in former_networks(self._reading))

    def _append(self, record: dict[str, object]) -> None:
        if self._file is not None:
            line = json.dumps(record).encode() + b"\n"
            while line:
                line = line[os.write(self._file, line) :]
            os.fsync(self._file)


def _record(line: bytes) -> dict[str, Any]:
    with contextlib.suppress(ValueError, RecursionError):
        if isinstance(record := json.loads(line.decode()), dict):
            return record
    return {}


def _state_folder() -> Path:
    folder = Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local/state") / "pxt/studies"
    folder.mkdir(parents=True, exist_ok=True)
    return folder
