"""``diarize tune`` and ``diarize sweep``: many settings on one corpus."""

import importlib.util

from diarize.errors import DiarizeError


def require(*packages: str) -> None:
    """Refuse a missing extra before any work, without the time that importing it takes."""
    for package in packages:
        if importlib.util.find_spec(package) is None:
            raise DiarizeError(
                f"this needs {package}; run `pip install '.[tune]'` in diarize's folder"
            )
