"""The installed Whisper models: finding one by its name or folder, and installing it once.

    MODELS/whisper/v1/OWNER--NAME/           a model in CTranslate2's format, and manifest.json
    MODELS/whisper/v1/OWNER--NAME.partial/   a download that has not been checked and converted

A model gets its own folder's name last of all, so nothing half made is ever found.
"""

import contextlib
import hashlib
import json
import os
import re
import shutil
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from pathlib import Path

import filelock

from diarize.errors import DiarizeError, SettingsError, unexpected
from diarize.frontend.neural import store
from diarize.recognition import conversion, extra, hub
from diarize.settings.recognition import DEFAULT_MODEL, Recognition

VERSION = 1
MANIFEST = "manifest.json"

_SIZES = re.compile(r"(tiny|base|small|medium)(\.en)?|large(-v[23])?|large-v3-turbo")
_HUB_NAME = re.compile(r"\w[\w.-]{0,95}/\w[\w.-]{0,95}", re.ASCII)
_VOCABULARIES = ("vocabulary.json", "vocabulary.txt")
_CONVERTED = ("model.bin", "config.json", "tokenizer.json")
_MULTILINGUAL = 51865  # tokens at least; CTranslate2 tells English-only models apart so too

Say = Callable[[str], None]


@dataclass(frozen=True)
class InstalledModel:
    folder: Path
    weights: str  # a digest of the files that it was made from

    def languages(self) -> list[str]:
        path = next(p for name in _VOCABULARIES if (p := self.folder / name).is_file())
        try:
            text = path.read_text("utf-8")
            tokens = json.loads(text) if path.suffix == ".json" else text.rstrip("\n").split("\n")
        except ValueError:
            raise DiarizeError(f"{path}: is damaged; get the model again") from None
        if len(tokens) < _MULTILINGUAL:
            return ["en"]
        return sorted(t[2:-2] for t in tokens if re.fullmatch(r"<\|[a-z]{2,3}\|>", t))


def prepared(recognition: Recognition, say: Say, bar: bool) -> Recognition:
    """The options with their model installed, named in full and pinned by its digest."""
    name = full_name(recognition.model)
    model = install(name, say, bar)
    if recognition.language and recognition.language not in (known := model.languages()):
        raise SettingsError(
            f"--language {recognition.language}: {name} does not know it; "
            f"choose from {' '.join(known)}"
        )
    return replace(recognition, model=name, weights=model.weights)


def pinned(recognition: Recognition) -> InstalledModel:
    """The model that ``prepared`` chose, perhaps on another machine. This uses no network."""
    extra.require()
    name = recognition.model
    if os.path.isabs(name) and not os.path.isdir(name):
        raise DiarizeError(f"{name}: this machine cannot see the model; mount it under that path")
    model = install(name) if os.path.isabs(name) else installed(name)
    if model is None:
        raise DiarizeError(
            f"{name} is not installed on the machine that does the work; "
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
    """None if it is missing, or if a file is not of the size that it was installed with."""
    home = _home(name)
    with contextlib.suppress(OSError, AttributeError, KeyError, TypeError, ValueError):
        manifest = json.loads((home / MANIFEST).read_bytes())
        sizes = manifest["sizes"].items()
        if manifest["version"] == VERSION and all((home / f).stat().st_size == n for f, n in sizes):
            return InstalledModel(home, manifest["weights"])
    return None


def install(
    name: str, say: Say = lambda _: None, bar: bool = False, source: Path | None = None
) -> InstalledModel:
    """``name`` is a ``full_name``. ``source`` holds its files, in place of a download."""
    extra.require()
    if os.path.isabs(name):
        source = Path(name)
        if _is_converted(source, name):
            return InstalledModel(source, _digest([source / "model.bin"]))
    if model := installed(name):
        return model
    home = _home(name)
    try:
        home.parent.mkdir(parents=True, exist_ok=True)
        with filelock.FileLock(f"{home}.lock"):
            return installed(name) or _build(name, home, source, say, bar)
    except OSError as error:
        raise DiarizeError(
            f"{name}: cannot be installed ({unexpected(error).rpartition(';')[0]}); "
            "make room, or set DIARIZE_MODELS to another folder"
        ) from None


def _build(name: str, home: Path, source: Path | None, say: Say, bar: bool) -> InstalledModel:
    partial = Path(f"{home}.partial")
    source = source or hub.download(name, partial / "download", say, bar)
    new = partial / "model"
    shutil.rmtree(new, ignore_errors=True)
    new.mkdir(parents=True)
    if _is_converted(source, name):
        for file in (*_CONVERTED, *_VOCABULARIES, "preprocessor_config.json"):
            if (source / file).is_file():
                shutil.copyfile(source / file, new / file)
        weights = _digest([source / "model.bin"])
        if (source / MANIFEST).is_file():  # as another machine installed it
            weights = _vouched(source)
    else:
        say(f"Converting {name} to int8...")
        conversion.convert(source, new, name)
        weights = _digest(conversion.weight_files(source))
    sizes = {file.name: file.stat().st_size for file in sorted(new.iterdir())}
    manifest = {"version": VERSION, "name": name, "weights": weights, "sizes": sizes}
    manifest["sha256"] = _digest([new / "model.bin"])
    (new / MANIFEST).write_text(json.dumps(manifest, indent=2) + "\n")
    for made in new.iterdir():
        with open(made, "rb+") as written:
            os.fsync(written.fileno())
    shutil.rmtree(home, ignore_errors=True)
    new.rename(home)
    shutil.rmtree(partial, ignore_errors=True)
    return InstalledModel(home, weights)


def _vouched(source: Path) -> str:
    with contextlib.suppress(KeyError, TypeError, ValueError):
        manifest = json.loads((source / MANIFEST).read_bytes())
        if manifest["sha256"] == _digest([source / "model.bin"]):
            return manifest["weights"]
    raise DiarizeError(f"{source}: is damaged; copy it again")


def _is_converted(folder: Path, name: str) -> bool:
    """Otherwise it is the publisher's. What is neither is refused."""
    if not (folder / "model.bin").is_file():
        if conversion.weight_files(folder):
            return False
        raise DiarizeError(
            f"{name}: has neither CTranslate2's model.bin nor model.safetensors; "
            "give the folder of a Whisper model"
        )
    # Without its tokenizer, faster-whisper would go online for another model's.
    for choices in (*zip(_CONVERTED), _VOCABULARIES):
        if not any((folder / file).is_file() for file in choices):
            raise DiarizeError(f"{name}: has no {choices[0]}; get the whole model")
    return True


def _home(name: str) -> Path:
    root = store.folder().parent / "whisper" / f"v{VERSION}"
    if not os.path.isabs(name):
        return root / name.replace("/", "--")
    # A folder is converted again when its files change.
    files = [*conversion.weight_files(Path(name)), *sorted(Path(name).glob("*.json"))]
    state = [(str(file), file.stat().st_size, file.stat().st_mtime_ns) for file in files]
    return root / f"folder-{hashlib.sha256(json.dumps(state).encode()).hexdigest()[:16]}"


def _digest(paths: Iterable[Path]) -> str:
    digests = []
    for path in paths:
        with open(path, "rb") as file:
            digests.append(hashlib.file_digest(file, "sha256").hexdigest())
    return "+".join(digests)
