"""What a test may need from outside the checkout: skipped for users, a failure in CI."""

import importlib.util
import os
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]


def missing(reason):
    if os.environ.get("CI") == "true":
        pytest.fail(reason)
    pytest.skip(reason)


def shared(relative=""):
    path = ROOT.parent / "shared" / relative
    if not path.exists():
        missing(f"needs the test data in ../shared/{relative}")
    return path


def tool(name):
    return shutil.which(name) or missing(f"needs the program {name}")


def module(name):
    if importlib.util.find_spec(name.partition(".")[0]) is None:
        missing(f"needs the Python package {name}")
    return importlib.import_module(name)
