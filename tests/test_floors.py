"""The lowest release of each dependency that pyproject.toml allows does work."""

import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from commands import ROOT, lacking, run

pytestmark = [pytest.mark.full, pytest.mark.timeout(1800)]

TESTS = {
    "tests/cli/test_compare_command.py": "charts_ending or seeds_give",  # HiGHS, Matplotlib
    "tests/formats": "graph_files or network_file or table or everyday or other_formats",  # parsers
    "tests/planning/test_compiled.py": "packers",  # Numba, NumPy
    "tests/release/test_b562ff3.py": "scenario",  # pydantic
    "tests/service/test_api.py": "subcommands or streamed or metrics",  # Flask, Prometheus, Rich
    "tests/service/test_etcd_versions.py": "silent or logs_in or true_cause",  # etcd3gw
    "tests/service/test_listeners.py": "vendor",  # os-ken, eventlet
    "tests/workers/test_cluster.py": "two_workers",  # Dask
}
"""Some that use each library, by file and by words in their names."""


def interpreter(version):
    pyenv = Path(os.environ.get("PYENV_ROOT") or Path.home() / ".pyenv")
    for python in shutil.which(f"python{version}"), *pyenv.glob(f"versions/{version}.*/bin/python"):
        if python and not subprocess.run([python, "-c", "import ensurepip"]).returncode:
            return python
    return lacking(f"There is no Python {version}")


def floors():
    """As constraints for pip, with their markers."""
    tomllib = pytest.importorskip("tomllib")
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"]
    for requirement in (
        *project["dependencies"],
        *extras["cluster"],
        *extras["etcd"],
        *extras["fast"],
    ):
        release, separator, marker = requirement.partition(";")
        name, floor = re.match(r"([\w-]+)>=([\w.]+)", release).groups()
        yield f"{name}=={floor}{separator}{marker}"


# The oldest Python, and the latest for which these releases come ready built. What they depend on
# in turn is later there, which has broken some.
@pytest.mark.parametrize("version", ["3.9", "3.11"])
def test_the_lowest_releases_work(version, tmp_path, monkeypatch):
    monkeypatch.delenv("PYTHONPATH", raising=False)
    source, programs = tmp_path / "source", tmp_path / "venv/bin"
    shutil.copytree(ROOT, source, ignore=shutil.ignore_patterns(".*", "build", "__pycache__"))
    (tmp_path / "floors.txt").write_text("\n".join(floors()))
    run([interpreter(version)], "-m", "venv", programs.parent)
    wanted = (
        "-e",
        f"{source}[cluster,etcd,fast]",
        "pytest",
        "pytest-timeout",
        "hypothesis",
        "playwright",
    )
    run([programs / "pip", "install", "--no-compile", "-c", tmp_path / "floors.txt"], *wanted)

    for program in "pxt", "pxt-lab":
        assert "Usage" in run([programs / program], "--help").stdout
    assert "Missing argument" in run([programs / "pxt"], "state", "copy", status=2).stderr
    for path, words in TESTS.items():
        run([programs / "pytest", "-q", "--tb=short", path, "-k", words], cwd=source)
