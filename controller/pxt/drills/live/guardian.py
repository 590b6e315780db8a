"""A process that runs the user's command to cut a link, and later the one to repair it.

It repairs when its input closes, as it does if the drill is killed, or else at the time limit. It
imports nothing of ours, so that it starts at once. For each command it prints a line of JSON: why
that has failed, or null.
"""

from __future__ import annotations

import contextlib
import json
import os
import select
import signal
import subprocess
import sys
import tempfile


def _run(command: str, seconds: float) -> str | None:
    # A file and not a pipe, which something that the command leaves running would hold open.
    with tempfile.TemporaryFile() as output:
        process = subprocess.Popen(
            ["sh", "-c", command],
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            start_new_session=True,
        )
        try:
            if not process.wait(seconds):
                return None
            cause = f"ended with status {process.returncode}"
        except subprocess.TimeoutExpired:
            os.killpg(process.pid, signal.SIGKILL)
            process.wait()
            cause = f"did not end within {seconds:g} s"
        output.seek(0)
        return ": ".join([cause, *output.read().decode(errors="replace").strip().splitlines()[-1:]])


def _say(failure: str | None) -> None:
    with contextlib.suppress(BrokenPipeError):
        os.write(sys.stdout.fileno(), f"{json.dumps(failure)}\n".encode())


def main(cut: str, repair: str, limit: str, patience: str) -> None:
    woken, waker = os.pipe()
    for number in signal.SIGTERM, signal.SIGHUP, signal.SIGINT:
        signal.signal(number, lambda *_: os.write(waker, b"."))
    _say(failure := _run(cut, float(patience)))
    if not failure:  # one that failed may have done half its work, so that is repaired too
        select.select([sys.stdin, woken], [], [], float(limit))
    _say(_run(repair, float(patience)))


if __name__ == "__main__":
    main(*sys.argv[1:])
