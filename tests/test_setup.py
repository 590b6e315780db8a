"""``scripts/setup`` refuses what cannot work before it installs anything."""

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
