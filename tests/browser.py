"""Headless Chromium. Import the fixtures by name: ``from browser import chromium, page, show``."""

import json
import os
import shutil

import pytest

FLAGS = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]


@pytest.fixture(scope="module")
def chromium():
    found = next(filter(None, map(shutil.which, ["chromium", "chromium-browser"])), None)
    if not found:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("chromium is not on PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=found, args=FLAGS)
        yield browser
        browser.close()


@pytest.fixture
def page(chromium):
    """A tab. The test fails if a script throws, opens a dialog or breaks the page's policy."""
    tab = chromium.new_page(viewport={"width": 1280, "height": 800})
    trouble = []
    tab.on("pageerror", lambda error: trouble.append(str(error)))
    tab.on("dialog", lambda dialog: (trouble.append(dialog.message), dialog.dismiss()))
    tab.on("console", lambda line: "Security Policy" in line.text and trouble.append(line.text))
    yield tab
    tab.close()
    assert not trouble


@pytest.fixture
def show(page, tmp_path):
    """Opens the text of a page from a file."""

    def open_page(text):
        (tmp_path / "page.html").write_text(text, encoding="utf-8")
        page.goto((tmp_path / "page.html").as_uri())

    return open_page


def values(page, selector, key):
    return page.eval_on_selector_all(f".map {selector}", f"all => all.map(e => e.dataset.{key})")


def drawn(page, kind):
    """The links under routes of this kind, each as its ends and its name in one word."""
    return {"".join(json.loads(ends)) for ends in values(page, f".route.{kind}", "on")}


def wires(page, state):
    return {"".join(json.loads(k)) for k in values(page, f".wire{state} + .target", "link")}


def fact(page, caption):
    return page.locator(f".details dt:text-is('{caption}') + dd")


def pick(page, tab, text):
    page.locator("nav").get_by_role("button", name=tab, exact=True).click()
    page.locator(".row", has_text=text).first.click()
