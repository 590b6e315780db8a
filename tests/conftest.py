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


def pytest_terminal_summary(terminalreporter):
    for report in (*terminalreporter.getreports("passed"), *terminalreporter.getreports("failed")):
        for name, text in getattr(report, "user_properties", ()):
            if name == "figure":
                terminalreporter.write_line(f"{report.nodeid.rpartition('/')[2]}: {text}")


@pytest.fixture(autouse=True)
def own_settings(monkeypatch, tmp_path_factory):
    """No test reads the user's controller settings, or writes to the user's state folder."""
    for name in "PXT_API", "PXT_TOKEN", "PXT_TOKEN_FILE", "PXT_ETCD_PASSWORD":
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setitem(os.environ, "XDG_STATE_HOME", str(tmp_path_factory.getbasetemp() / "state"))


@pytest.fixture(scope="session")
def etcd(tmp_path_factory):
    """One member, which tests share. Each takes a name of its own in it."""
    from stores import running_etcd

    with running_etcd(tmp_path_factory.mktemp("etcd")) as running:
        yield running


def _place(request, tmp_path):
    from stores import InEtcd, InFile

    if request.param == "etcd":
        return InEtcd(request.getfixturevalue("etcd"))
    return InFile(tmp_path / "state.db")


@pytest.fixture(params=["sqlite", pytest.param("etcd", marks=pytest.mark.slow)])
def place(request, tmp_path):
    """Where a state is kept."""
    return _place(request, tmp_path)


@pytest.fixture(params=["sqlite", pytest.param("etcd", marks=pytest.mark.full)])
def fake_site(request, tmp_path):
    """Makes a ``FakeSite``. A test has one."""
    from fakesite import FakeSite

    place = _place(request, tmp_path)
    return lambda *given, **options: FakeSite(place, *given, **options)


@pytest.fixture
def figure(record_property):
    """Shows a measured figure at the end of the run, also when the test passes."""
    return lambda text: record_property("figure", text)
