"""The installed Whisper models: finding one by its name or folder, and installing it once.

    MODELS/whisper/v1/OWNER--NAME/           a model in CTranslate2's format, and manifest.json
    MODELS/whisper/v1/OWNER--NAME.partial/   a download that has not been checked and converted

A model gets its own folder's name last of all, so nothing half made is ever found. Its files
are checked against the manifest's digests before use: damaged weights still write fluent text.
"""

import contextlib
import functools
import hashlib
import json
import os
import re
import shutil
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import filelock

from diarize.errors import DiarizeError, SettingsError, unexpected
from diarize.frontend.neural import store
from diarize.recognition import cards, conversion, converted, extra, hub, preset
from diarize.recognition.conversion import TOKENIZER
from diarize.settings.recognition import DEFAULT_MODEL, Recognition

VERSION = 1
MANIFEST = "manifest.json"

_SIZES = re.compile(r"(tiny|base|small|medium)(\.en)?|large(-v[23])?|large-v3-turbo")
_HUB_NAME = re.compile(r"\w[\w.-]{0,95}/\w[\w.-]{0,95}", re.ASCII)
_CONVERTED = ("model.bin", "config.json")
_DESCRIPTIONS = ("preprocessor_config.json", cards.CARD, cards.GENERATION)
_MULTILINGUAL = 51865  # tokens at least; CTranslate2 tells English-only models apart so too
# Whisper has three tokenizers, which the size of the vocabulary tells apart.
_TOKENIZERS = {
    _MULTILINGUAL - 1: "openai/whisper-tiny.en",
    _MULTILINGUAL: "openai/whisper-tiny",
    _MULTILINGUAL + 1: "openai/whisper-large-v3",
}
_FIRST_LARGE = "openai/whisper-large"

Say = Callable[[str], None]


@dataclass(frozen=True)
class InstalledModel:
    folder: Path
    weights: str  # a digest of the files that it was made from
    name: str
    repaired: bool = False  # it took the place of a damaged copy

    def languages(self) -> list[str]:
        tokens, shape = converted.vocabulary(self.folder), converted.architecture(self.folder)
        distilled = shape.decoder_layers < shape.encoder_layers
        if len(tokens) < _MULTILINGUAL or cards.is_english_only(self.folder, self.name, distilled):
            return ["en"]
        return sorted(t[2:-2] for t in tokens if re.fullmatch(r"<\|[a-z]{2,3}\|>", t))


def prepared(recognition: Recognition, say: Say, bar: bool) -> Recognition:
    """The options with their model installed, named in full and pinned by its digest."""
    name = full_name(recognition.model)
    model = install(name, say, bar)
    known = model.languages()
    check_languages(replace(recognition, model=name), known)
    if known == ["en"] and not recognition.language and not name.endswith(".en"):
        say(f"{name} knows only English, so all speech is taken for English.")
    return replace(recognition, model=name, weights=model.weights, repaired=model.repaired)


def check_languages(recognition: Recognition, known: Sequence[str]) -> None:
    for code in recognition.languages:
        if code not in known:
            raise SettingsError(
                f"--language {code}: {recognition.model} does not know it; "
                f"choose from {' '.join(known)}"
            )


def pinned(recognition: Recognition) -> InstalledModel:
    """The model that ``prepared`` chose, perhaps on another machine. This uses no network."""
    extra.require()
    name = recognition.model
    if os.path.isabs(name) and not os.path.isdir(name):
        raise DiarizeError(f"{name}: this machine cannot see the model; mount it under that path")
    model = install(name) if os.path.isabs(name) else installed(name)
    if model is None:
        state = "damaged" if _home(name).exists() else "not installed"
        raise DiarizeError(
            f"{name} is {state} on the machine that does the work; "
            f"run `diarize models install --whisper {name}` there"
        )
    if model.weights != recognition.weights:
        raise DiarizeError(
            f"{model.folder}: holds other weights than the run began with; "
            "give every machine the same model"
        )
    return model


def full_name(given: str) -> str:
    """A folder's absolute path, or OWNER/NAME. A size alone means OpenAI's model."""
    folder = Path(os.path.expanduser(given))
    size = "large-v3-turbo" if given == "turbo" else given
    if _SIZES.fullmatch(size) and not (folder / "config.json").is_file():
        return f"openai/whisper-{size}"
    if folder.is_dir():
        return str(folder.resolve())
    if folder.exists():
        raise SettingsError(f"--model {given}: is a file; give the folder of a Whisper model")
    if not _HUB_NAME.fullmatch(given) or re.search(r"--|\.\.|[-.](/|$)", given):
        raise SettingsError(
            f"--model {given}: is neither a folder nor a name on Hugging Face; "
            f"give one such as {DEFAULT_MODEL}"
        )
    return given


def installed(name: str) -> InstalledModel | None:
    """None if it is missing, or if a file is not as it was installed."""
    manifest = _intact_manifest(home := _home(name))
    if manifest is None:
        return None
    return InstalledModel(home, manifest["weights"], name, bool(manifest.get("repaired")))


def install(
    name: str, say: Say = lambda _: None, bar: bool = False, source: Path | None = None
) -> InstalledModel:
    """``name`` is a ``full_name``. ``source`` holds its files, in place of a download.

    A damaged installation is replaced. A download brings the neural preset's models along.
    """
    extra.require()
    if name == _FIRST_LARGE:
        say(
            f"{name} is the first version of large. Other tools mean the third by that name; "
            "for that, give large-v3."
        )
    if os.path.isabs(name):
        source = Path(name)
        if _is_converted(source, name) and (source / TOKENIZER).is_file():
            _vouched(source)
            return InstalledModel(source, _digest([source / "model.bin"]), name)
    if model := installed(name):
        return model
    home = _home(name)
    try:
        home.parent.mkdir(parents=True, exist_ok=True)
        with filelock.FileLock(f"{home}.lock"):
            model = installed(name) or _build(name, home, source, say, bar)
    except OSError as error:
        raise DiarizeError(
            f"{name}: cannot be installed ({unexpected(error).rpartition(';')[0]}); "
            "make room, or set DIARIZE_MODELS to another folder"
        ) from None
    if source is None:
        preset.fetch_neural(say, bar)
    return model


def _build(name: str, home: Path, source: Path | None, say: Say, bar: bool) -> InstalledModel:
    if repaired := home.exists():
        say(f"{home}: is damaged, and is installed again.")
    partial = Path(f"{home}.partial")
    source = source or hub.download(name, partial / "download", say, bar)
    new = partial / "model"
    shutil.rmtree(new, ignore_errors=True)
    new.mkdir(parents=True)
    is_converted = _is_converted(source, name)
    if not (source / TOKENIZER).is_file():
        size = len(converted.vocabulary(source)) if is_converted else _stated_size(source)
        shutil.copyfile(_base_tokenizer(name, size, partial / "base", say), new / TOKENIZER)
    copied = (*_CONVERTED, TOKENIZER, *converted.VOCABULARIES) if is_converted else ()
    for file in (*copied, *_DESCRIPTIONS):
        if (source / file).is_file():
            shutil.copyfile(source / file, new / file)
    if is_converted:
        weights = _vouched(source) or _digest([source / "model.bin"])
    else:
        say(f"Converting {name} to int8...")
        conversion.convert(source, new, name)
        weights = _digest(conversion.weight_files(source))
    converted.architecture(new)  # which refuses weights that are cut short
    files = sorted(new.iterdir())
    manifest = {
        "version": VERSION,
        "name": name,
        "weights": weights,
        "sizes": {file.name: file.stat().st_size for file in files},
        "sha256": _digest([new / "model.bin"]),
        "digests": {file.name: _digest([file]) for file in files},
        "repaired": repaired,
    }
    (new / MANIFEST).write_text(json.dumps(manifest, indent=2) + "\n")
    for made in new.iterdir():
        with open(made, "rb+") as written:
            os.fsync(written.fileno())
    shutil.rmtree(home, ignore_errors=True)
    new.rename(home)
    shutil.rmtree(partial, ignore_errors=True)
    return InstalledModel(home, weights, name, repaired)


def _stated_size(source: Path) -> int | None:
    with contextlib.suppress(OSError, KeyError, TypeError, ValueError):
        return int(json.loads((source / "config.json").read_bytes())["vocab_size"])
    return None


def _base_tokenizer(name: str, size: int | None, downloads: Path, say: Say) -> Path:
    """Fine-tuning leaves the tokenizer alone, so that of any model of the same family serves."""
    if size not in _TOKENIZERS:
        raise DiarizeError(f"{name}: has no {TOKENIZER}; get the whole model")
    for home in sorted(_root().glob("openai--whisper-*")):
        if _intact_manifest(home) and len(converted.vocabulary(home)) == size:
            return home / TOKENIZER
    try:
        return hub.download(_TOKENIZERS[size], downloads, say, False, TOKENIZER) / TOKENIZER
    except DiarizeError as error:
        raise DiarizeError(
            f"{name}: has no {TOKENIZER} ({str(error).partition(';')[0]}); "
            "copy its base model's beside the weights"
        ) from None


def _intact_manifest(folder: Path) -> dict[str, Any] | None:
    """The first manifests have a digest of the weights alone, and only the others' sizes."""
    with contextlib.suppress(OSError, AttributeError, KeyError, TypeError, ValueError):
        manifest = json.loads((folder / MANIFEST).read_bytes())
        digests = manifest.get("digests", {}) | {"model.bin": manifest["sha256"]}
        if (
            manifest["version"] == VERSION
            and isinstance(manifest["weights"], str)
            and all((folder / f).stat().st_size == n for f, n in manifest["sizes"].items())
            and all(_digest([folder / file]) == digest for file, digest in digests.items())
        ):
            return manifest
    return None


def _vouched(source: Path) -> str | None:
    """The digest of what it was made from, if diarize installed it, perhaps on another machine."""
    with contextlib.suppress(OSError, KeyError, TypeError, ValueError):
        ours = json.loads((source / MANIFEST).read_bytes())
        if ours["sha256"] != _digest([source / "model.bin"]):
            raise DiarizeError(f"{source}: is damaged; copy it again")
        return ours["weights"]
    return None


def _is_converted(folder: Path, name: str) -> bool:
    """Otherwise it is the publisher's. What is neither is refused."""
    if not (folder / "model.bin").is_file():
        if conversion.weight_files(folder):
            return False
        raise DiarizeError(
            f"{name}: has neither CTranslate2's model.bin nor model.safetensors; "
            "give the folder of a Whisper model"
        )
    for choices in (*zip(_CONVERTED), converted.VOCABULARIES):
        if not any((folder / file).is_file() for file in choices):
            raise DiarizeError(f"{name}: has no {choices[0]}; get the whole model")
    return True


def _root() -> Path:
    return store.folder().parent / "whisper" / f"v{VERSION}"


def _home(name: str) -> Path:
    if not os.path.isabs(name):
        return _root() / name.replace("/", "--")
    # A folder is converted again when its files change.
    files = [*conversion.weight_files(Path(name)), *sorted(Path(name).glob("*.json"))]
    files += Path(name).glob("model.bin")
    state = [(str(file), file.stat().st_size, file.stat().st_mtime_ns) for file in files]
    return _root() / f"folder-{hashlib.sha256(json.dumps(state).encode()).hexdigest()[:16]}"


def _digest(paths: Iterable[Path]) -> str:
    states = ((path, path.stat()) for path in paths)
    return "+".join(
        _remembered(path, s.st_ino, s.st_size, s.st_mtime_ns, s.st_ctime_ns) for path, s in states
    )


@functools.lru_cache
def _remembered(path: Path, *state: int) -> str:
    """A process reads a file once, and again if it is touched."""
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
