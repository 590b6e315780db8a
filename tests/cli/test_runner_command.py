import json
import os
import subprocess
import sys
from importlib.metadata import version

import pytest
from typer.testing import CliRunner

from pxt.cli import app as pxt_app
from pxt.cli.runner import make_app
from pxt.model import PxtError
from pxt_lab.cli import app as lab_app


def pxt(*arguments, **settings):
    settings = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True, **settings}
    return subprocess.run([sys.executable, "-m", "pxt.cli", *arguments], **settings)


@pytest.mark.parametrize(
    ("error", "status", "output"),
    [
        (PxtError("bad\nname \x1b[2J"), 2, "bad name \\x1b[2J\n"),
        (PermissionError(13, "Permission denied", "x"), 2, "x: Permission denied\n"),
        (KeyboardInterrupt(), 130, ""),
    ],
)
def test_errors_become_a_line_and_a_status(error, status, output):
    app = make_app("tool", "")

    @app.command()
    def fail():
        raise error

    result = CliRunner().invoke(app, "fail")
    assert (result.exit_code, result.output) == (status, output)


@pytest.mark.parametrize(
    ("app", "command", "flag"),
    [
        (pxt_app, "", "--version"),
        (pxt_app, "serve", "--non-revertive"),
        (pxt_app, "state copy", "--force"),
        (lab_app, "drill", "--json"),
    ],
)
def test_help_shows_no_value_for_a_flag_that_takes_none(app, command, flag):
    shown = CliRunner().invoke(app, f"{command} --help").output
    assert flag in shown and "bool" not in shown.lower()


def test_version_loads_nothing_heavy():
    result = pxt("--version", env={**os.environ, "PYTHONPROFILEIMPORTTIME": "1"})
    assert result.stdout == f"pxt-sdn {version('pxt-sdn')}\n"
    imported = {line.rpartition("|")[2].strip() for line in result.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"eventlet", "flask", "highspy", "networkx", "numpy", "os_ken"}


def test_notes_stay_off_standard_output_and_any_locale_will_do(tmp_path):
    path = tmp_path / "Köln.yaml"
    path.write_text("links: [[A, B], [B, A]]")
    result = pxt("plan", path, "--json")
    assert json.loads(result.stdout)["demands"] == []
    assert "parallel edge" in result.stderr
    assert "K\\xf6ln" in pxt("check", path, env={**os.environ, "PYTHONIOENCODING": "ascii"}).stdout


def test_a_closed_pipe_is_quiet():
    read, write = os.pipe()
    os.close(read)
    result = pxt("networks", stdout=write)
    os.close(write)
    assert (result.returncode, result.stderr) == (141, "")
