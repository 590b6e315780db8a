import os

import pytest
from hypothesis import HealthCheck, settings

pytest_plugins = ["pytester"]

# Seeded, so that a run fails only for what the code does. "--full" tries ten times as much.
settings.register_profile(
    "usual",
    derandomize=True,
    deadline=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.register_profile("full", settings.get_profile("usual"), max_examples=600)


def pytest_addoption(parser):
    parser.addoption("--full", action="store_true", help="also run the tests marked full")


def pytest_configure(config):
    settings.load_profile("full" if config.getoption("--full") else "usual")


def pytest_collection_modifyitems(config, items):
    if not config.getoption("--full"):
        config.hook.pytest_deselected(items=[i for i in items if i.get_closest_marker("full")])
        items[:] = [item for item in items if not item.get_closest_marker("full")]


@pytest.fixture(autouse=True)
def own_settings(monkeypatch, tmp_path_factory):
    """No test reads the user's controller settings, or writes to the user's state folder."""
    for name in "PXT_API", "PXT_TOKEN", "PXT_TOKEN_FILE":
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setitem(os.environ, "XDG_STATE_HOME", str(tmp_path_factory.getbasetemp() / "state"))


@pytest.fixture
def fake_site(monkeypatch, tmp_path):
    """Makes a ``FakeSite``. A test has one."""
    from fakesite import FakeSite

    return lambda *given, **options: FakeSite(monkeypatch, tmp_path / "site.db", *given, **options)
