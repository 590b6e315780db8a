import shutil
import sys
import zipfile

import pytest

from commands import ROOT, run

pytestmark = pytest.mark.slow


def test_the_wheel_holds_every_file_of_the_packages(tmp_path):
    homes = {
        "controller/pxt": "pxt",
        "emulation/pxt_lab": "pxt_lab",
        "topologies": "pxt/topologies",
    }
    source, wanted = tmp_path / "source", set()
    for home, package in homes.items():
        copy = shutil.copytree(
            ROOT / home, source / home, ignore=shutil.ignore_patterns("__pycache__")
        )
        wanted |= {f"{package}/{f.relative_to(copy)}" for f in copy.rglob("*") if f.is_file()}
    for name in "pyproject.toml", "README.md", "LICENSE":
        shutil.copy(ROOT / name, source)
    run([sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, source])
    (wheel,) = tmp_path.glob("*.whl")
    assert wanted <= set(zipfile.ZipFile(wheel).namelist())
