"""``scripts/setup`` refuses what cannot work before it installs anything."""

import re
import shutil
import sys

import pytest

from commands import ROOT, run


@pytest.fixture
def refusal(tmp_path):
    """Runs a copy of the script, with no program on PATH that could install anything."""
    for folder in "bin", "checkout/scripts":
        (tmp_path / folder).mkdir(parents=True)
    for tool in "bash", "dirname", "head":
        (tmp_path / "bin" / tool).symlink_to(shutil.which(tool))
    script = shutil.copy(ROOT / "scripts/setup", tmp_path / "checkout/scripts")

    def refuse(*arguments, **environment):
        done = run([script], *arguments, status=2, env={"PATH": tmp_path / "bin", **environment})
        assert [path.name for path in (tmp_path / "checkout").iterdir()] == ["scripts"]
        (line,) = (done.stdout + done.stderr).splitlines()
        return line

    return refuse


def test_python_3_8_gets_one_line(refusal, tmp_path):
    # Few machines have a Python that old, so this one gives itself out as one.
    python = tmp_path / "bin/python3"
    python.write_text(
        f"#!{sys.executable}\nimport sys\nsys.version_info = (3, 8, 18)\n"
        "print('Python 3.8.18') if sys.argv[1] == '-V' else exec(sys.argv[2])\n"
    )
    python.chmod(0o755)
    assert refusal().startswith("pxt-sdn needs Python 3.9 or later, and python3 is Python 3.8.18.")


def test_a_python_that_is_not_there_gets_one_line(refusal):
    assert "python9, which is not a program" in refusal("--tests", PYTHON="python9")


def test_an_unknown_flag_gets_the_usage(refusal):
    assert refusal("--test").startswith("usage:")


@pytest.mark.parametrize(("version", "is_too_old"), [("3.3.25", 1), ("3.4.9", 1), ("3.4.17", 0)])
def test_an_etcd_that_is_too_old_is_pointed_out(tmp_path, version, is_too_old):
    """Every program that the script needs or would install with is there, and does nothing."""
    text = (ROOT / "scripts/setup").read_text()
    programs = {f"bin/{name}": "" for name in re.findall(r"([\w-]+):[\w-]+[ )\n]", text)}
    programs |= {f"{folder}/bin/pip": "" for folder in (".venv", ".venv-ryu")}
    programs |= dict.fromkeys(["bin/python3", "bin/python3.9", "bin/apt-get", "bin/sync"], "")
    programs |= {"bin/id": "echo 0", "bin/etcd": f"echo etcd Version: {version}"}
    programs |= {"scripts/setup": text, "scripts/guest": "", "pyproject.toml": ""}
    for name, body in programs.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"#!/bin/bash\n{body}\n")
        (tmp_path / name).chmod(0o755)
    environment = {"PATH": f"{tmp_path}/bin:/usr/bin:/bin", "HOME": tmp_path}
    said = run([tmp_path / "scripts/setup"], "--tests", env=environment).stderr
    assert said.count(f"need etcd 3.4.17 or later, and this is {version}.") == is_too_old
