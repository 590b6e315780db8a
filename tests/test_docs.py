"""The docs' commands exist, with the flags that they are given, and their links lead somewhere."""

import re
import shlex
import textwrap

import pytest
import typer.main

import pxt.cli
import pxt_lab.cli
from commands import ROOT

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md"))]
APPS = {"pxt": pxt.cli.app, "pxt-lab": pxt_lab.cli.app}


def commands_in(page):
    text = page.read_text(encoding="utf-8")
    blocks = re.findall(r"```(\w*)\n(.*?)```", text, re.S)
    code = "".join(textwrap.dedent(block) for kind, block in blocks if kind in ("sh", "console"))
    code += "\n".join(re.findall(r"\? \| `(pxt [^`]*)`", text))  # the answers in a table
    return re.findall(r"^(?:\$ )?(?:sudo )?(?:\.venv/bin/)?(pxt(?:-lab)? [^>#|\n]*)", code, re.M)


@pytest.mark.parametrize("line", [line for page in PAGES for line in commands_in(page)])
def test_command_parses(line):
    program, name, *arguments = shlex.split(line)
    typer.main.get_command(APPS[program]).commands[name].make_context(name, arguments)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w-]", "", t.lower().replace(" ", "-")) for t in titles]


def test_the_readme_lists_every_page():
    listed = re.findall(r"\]\(docs/([\w-]+\.md)", PAGES[0].read_text().split("## Manual")[1])
    assert set(listed) == {page.name for page in ROOT.glob("docs/*.md")}


def test_every_picture_is_shown():
    text = "".join(page.read_text() for page in PAGES)
    shown = set(re.findall(r"!\[.+\]\((?:docs/)?(.+)\)", text))
    assert shown == {file.name for file in ROOT.glob("docs/*") if file.suffix != ".md"}


def test_the_architecture_page_names_real_files_and_functions():
    text, source = (ROOT / "docs/architecture.md").read_text(), ROOT / "controller/pxt"
    for path in re.findall(r"`([\w/]+\.py)`", text):
        assert (source / path).exists() or (ROOT / path).exists(), path
    rows = re.findall(r"^\| \d.* \| `(.+\.py)` \| (.*) \|$", text, re.M)
    assert len(rows) > 10
    for path, names in rows:
        for name in re.findall(r"(\w+)`", names):
            assert re.search(rf"^ *(def |class )?{name}\b", (source / path).read_text(), re.M), name
