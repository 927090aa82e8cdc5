"""Make the checkout's .venv and install the project in it. Needs only the standard library."""

import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
VENV = ROOT / ".venv"
PYTHON = VENV / ("Scripts/python.exe" if sys.platform == "win32" else "bin/python")


def call(*arguments: str) -> None:
    """Run the venv's Python in the checkout, and stop if it fails."""
    if status := subprocess.call([PYTHON, *arguments], cwd=ROOT):
        sys.exit(status)


def install(extras: str = "") -> None:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit(f"diarize needs Python 3.11 or later, and this is {sys.version.split()[0]}")
    if not PYTHON.exists():
        venv.create(VENV, with_pip=True, symlinks=sys.platform != "win32")
    print(f"Installing into {VENV}", file=sys.stderr)
    # pip byte-compiles what it installs. Without that, wherever Python may not write its own
    # .pyc files, every run would spend longer compiling NumPy and numba than on the audio.
    call("-m", "pip", "install", "--quiet", "--disable-pip-version-check", "-e", f".{extras}")
    call("-m", "compileall", "-q", "diarize")
