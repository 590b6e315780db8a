import os

import pytest

from stock import Sandbox


@pytest.fixture
def box(real_switches, tmp_path):
    """A sandbox. ``TEST_DATAPATH=kernel`` puts it on the kernel's datapath."""
    with Sandbox(tmp_path, os.environ.get("TEST_DATAPATH", "user"), patience=200) as sandbox:
        yield sandbox
    # pytest shows this if the test has failed.
    for log in sorted(tmp_path.glob("*.log")):
        print(f"--- {log.name}", *log.read_text(errors="replace").splitlines()[-40:], sep="\n")


@pytest.fixture
def figure(capsys):
    """Shows a measured figure, also when the test passes."""

    def show(text):
        with capsys.disabled():
            print(f"\n{text}")

    return show
