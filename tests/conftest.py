"""A cache for each test, and options with which CI runs only what a user's run left out."""

from pathlib import Path

import pytest


@pytest.fixture(autouse=True)
def _own_cache(tmp_path_factory, monkeypatch):
    """No test reads the user's cache or configuration, or another test's."""
    monkeypatch.setenv("DIARIZE_CACHE", str(tmp_path_factory.mktemp("cache")))
    monkeypatch.delenv("DIARIZE_CONFIG", raising=False)


def pytest_addoption(parser):
    parser.addoption("--record-passed", metavar="FILE", help="list the tests that pass in FILE")
    parser.addoption("--except-passed", metavar="FILE", help="leave out the tests that FILE lists")


def pytest_collection_modifyitems(config, items):
    if path := config.getoption("--except-passed"):
        passed = set(Path(path).read_text("utf-8").splitlines())
        config.hook.pytest_deselected(items=[item for item in items if item.nodeid in passed])
        items[:] = [item for item in items if item.nodeid not in passed]


def pytest_terminal_summary(terminalreporter, config):
    if (path := config.getoption("--record-passed")) and not hasattr(config, "workerinput"):
        reports = terminalreporter.stats.get("passed", [])
        Path(path).write_text("".join(f"{report.nodeid}\n" for report in reports), "utf-8")
