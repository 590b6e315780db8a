"""The tutorial, typed into a shell block by block. What it prints must be what the page shows.

On the page, a ``text`` block is the output of the ``sh`` block before it. A line of ``...`` stands
for lines left out, and a line that starts with the testbed's prompt is typed there.
"""

import os
import re
import shlex
import sys
import xml.dom.minidom
from typing import NamedTuple

import pytest

from commands import PXT, PXT_LAB, ROOT, run

PROMPT = "pxt-lab> "


class Block(NamedTuple):
    script: str
    shown: str

    @property
    def needs_switches(self):
        return "pxt-lab" in self.script


def blocks_of(page):
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    found = re.findall(r"```sh\n(.*?)```(?:\s*```text\n(.*?)```)?", text, re.S)
    assert sum(bool(shown) for _, shown in found) == text.count("```text")
    return [Block(script, shown) for script, shown in found if "scripts/setup" not in script]


def pattern_for(line, timed):
    """Times differ from run to run, and a line about them may go on to tell of a stall."""
    if timed and "] clear " in line:  # which may happen to lose no frame
        line = line.split(", outage")[0]
    words = r"\s+".join(map(re.escape, line.split()))
    return re.sub(r"\d+\\\.\d+", r"[\\d.]+", words) + ".*" if timed else words + r"\s*"


def missing_from(printed, block):
    """The first line that the page shows and that was not printed, in the page's order."""
    lines = iter(printed.replace(PROMPT, "").splitlines())
    for line in block.shown.splitlines():
        if line.strip() not in ("", "...") and not line.startswith(PROMPT):
            pattern = pattern_for(line, block.needs_switches)
            if not any(re.fullmatch(pattern, found.strip()) for found in lines):
                return line
    return None


@pytest.fixture
def follow(tmp_path):
    """Types blocks in a folder that is like a clone after the setup, with .venv activated."""
    tools = tmp_path / ".venv/bin"
    tools.mkdir(parents=True)
    for name, command in {"pxt": PXT, "pxt-lab": PXT_LAB, "sudo": []}.items():
        (tools / name).write_text(f'#!/bin/sh\nexec {shlex.join(command)} "$@"\n')
        (tools / name).chmod(0o755)
    environment = {**os.environ, "PATH": f"{tools}:{os.environ['PATH']}"}

    def follow(blocks):
        assert blocks
        for block in blocks:
            typed = "".join(re.findall(rf"^{PROMPT}(.*\n)", block.shown, re.M))
            shell = ["bash", "-e", "-c", f"exec 2>&1\n{block.script}"]
            printed = run(shell, input=typed, cwd=tmp_path, env=environment).stdout
            assert "Traceback" not in printed, printed
            assert missing_from(printed, block) is None, printed

    return follow


def tutorial(command):
    """The blocks with this command, after those that make their files."""
    blocks = blocks_of("tutorial.md")
    assert any(command in block.script for block in blocks)
    return [b for b in blocks if command in b.script or re.search("cat >|pxt convert", b.script)]


def test_a_wrong_line_is_noticed():
    drill = Block("pxt-lab drill", "2 of 2 restored, in 3.1 ms\n...\nResult  passed\n")
    assert not missing_from("2 of 2 restored, in 14.0 ms, stalled\nmore\nResult passed", drill)
    assert missing_from("1 of 2 restored, in 3.1 ms\nResult passed", drill)
    assert missing_from("Result passed\n2 of 2 restored, in 3.1 ms", drill)
    assert missing_from("in 9.7 ms", Block("pxt plan", "in 9.6 ms\n"))


def test_every_block_with_switches_has_a_test_below():
    scripts = "".join(block.script for block in blocks_of("tutorial.md"))
    assert re.findall(r"pxt-lab (\w+)", scripts) == ["up", "drill", "compare", "report"]


@pytest.mark.slow
@pytest.mark.parametrize("page", ["tutorial.md", "own-network.md", "availability.md"])
def test_the_planning(page, follow):
    follow([block for block in blocks_of(page) if not block.needs_switches])


@pytest.mark.lab
@pytest.mark.full
def test_the_cut_by_hand(follow):
    follow(tutorial("pxt-lab up"))


@pytest.mark.lab
@pytest.mark.full
def test_the_sweep(follow, tmp_path):
    follow(tutorial("pxt-lab drill"))
    assert "Hamburg" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.lab
@pytest.mark.full
@pytest.mark.timeout(1200)
def test_the_chart(follow, tmp_path):
    follow(tutorial("pxt-lab compare"))
    for chart in "outage", "spare":
        drawing = xml.dom.minidom.parse(str(tmp_path / f"compare-{chart}.svg")).toxml()
        assert all(scheme in drawing for scheme in ("pxt", "shared-mesh", "ring", "RFC 9270"))


@pytest.mark.lab
@pytest.mark.full
def test_the_scripted_drill(follow, tmp_path):
    follow(blocks_of("scripting.md"))
    assert (tmp_path / "drill.xml").exists()
    page = (ROOT / "docs/scripting.md").read_text(encoding="utf-8")
    script, _ = re.findall(r"```python\n(.*?)```", page, re.S)
    assert run([sys.executable, "-c", script]).stdout.startswith("True ")
