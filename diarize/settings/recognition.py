"""The options that ``transcribe`` adds to those of a run."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral

from diarize.errors import SettingsError

# The largest Whisper that two laptop cores run well within the length of the recording.
DEFAULT_MODEL = "openai/whisper-small"
DEFAULT_BEAM = 1
WIDEST_BEAM = 20
DEVICES = ("cpu", "cuda")


@dataclass(frozen=True)
class Recognition:
    model: str = DEFAULT_MODEL  # a name on Hugging Face, or a folder
    language: str | None = (
        None  # a code, or several to choose from as in ``en,de``; None allows any
    )
    terms: Sequence[str] = ()  # names and words to spell as given
    beam_size: int = DEFAULT_BEAM
    cache: bool = True  # whether finished chunks are kept, and those kept before are used
    weights: str = ""  # their digest, once the model is installed
    device: str = "cpu"
    repaired: bool = False  # whether the model has replaced a damaged copy

    def __post_init__(self) -> None:
        if not isinstance(self.model, str | os.PathLike) or not os.fspath(self.model).strip():
            raise SettingsError(f"--model needs a name or a folder, such as {DEFAULT_MODEL}")
        if not isinstance(self.beam_size, Integral) or not 1 <= self.beam_size <= WIDEST_BEAM:
            raise SettingsError(
                f"--beam-size must be a whole number from 1 to {WIDEST_BEAM}, "
                f"not {self.beam_size!r}"
            )
        if self.device not in DEVICES:
            raise SettingsError(f"--device must be {' or '.join(DEVICES)}, not {self.device!r}")
        plain = {
            "model": os.fspath(self.model),
            "language": _languages(self.language),
            "terms": _terms(self.terms),
            "beam_size": int(self.beam_size),
        }
        for name, value in plain.items():
            object.__setattr__(self, name, value)

    @property
    def languages(self) -> tuple[str, ...]:
        """Those to choose from; none if the choice is free."""
        return tuple(self.language.split(",")) if self.language else ()


def _languages(given: str | Sequence[str] | None) -> str | None:
    if given is None or str(given).lower() == "auto":
        return None
    listed = given if isinstance(given, list | tuple) else str(given).split(",")
    return ",".join(sorted(set(map(_language, listed)))) or None


def _language(given: object) -> str:
    """Whisper has no regions, so ``pt-BR`` is ``pt``."""
    match = re.fullmatch(r"([a-z]{2,3})([-_]\w+)*", str(given).strip().lower())
    if not match:
        raise SettingsError(f"--language {given!r} is not a code; give one such as en, de or ja")
    return match[1]


def _terms(given: str | Sequence[str]) -> tuple[str, ...]:
    try:
        text = given if isinstance(given, str) else "\n".join(given)
    except TypeError:
        raise SettingsError("terms must be a string or a list of strings") from None
    # A byte that the shell could not decode would stop the tokenizer.
    text = text.encode("utf-8", "replace").decode()
    terms = (" ".join(term.split()) for term in re.split("[,\n\u3001\uff0c]", text))
    return tuple(dict.fromkeys(filter(None, terms)))
