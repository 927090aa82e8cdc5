"""The packages of the ``transcribe`` extra."""

import importlib.util

from diarize.errors import DiarizeError

_PACKAGES = ("faster_whisper", "ctranslate2", "huggingface_hub", "safetensors", "ml_dtypes")


def require() -> None:
    """Refuse a missing extra before any work, without the time that importing it takes."""
    for package in _PACKAGES:
        if importlib.util.find_spec(package) is None:
            raise DiarizeError(
                f"transcribing needs {package}; "
                "run `pip install '.[transcribe]'` in diarize's folder"
            )
