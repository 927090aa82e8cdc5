"""The recordings that ``diarize run`` is given, each under an id of its own."""

import os
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path

from diarize.audio import EXTENSIONS
from diarize.errors import DiarizeError, SettingsError
from diarize.formats.folders import find
from diarize.formats.ids import as_field, recording_id


def recordings(paths: Sequence[str], combine: bool, uri: str | None) -> dict[str, tuple[str, ...]]:
    """Each recording's id and its files."""
    files = audio_files(paths)
    if combine:
        # A folder of microphones is named for its meeting, and its files for the microphones.
        folder = is_folder(paths[0]) and as_field(Path(paths[0]).resolve().name)
        return {as_field(uri or folder or recording_id(files[0])): tuple(files)}
    if uri is None:
        return {name: (file,) for file, name in unique_ids(files).items()}
    if len(paths) > 1 or is_folder(paths[0]):
        raise SettingsError("--uri names one recording; leave it out with several")
    return {as_field(uri): tuple(files)}


def is_folder(path: str) -> bool:
    return path != "-" and os.path.isdir(path)


def audio_files(paths: Iterable[str]) -> list[str]:
    """The files named and the audio in the folders named, each once."""
    files: dict[str, str] = {}
    for path in paths:
        inside = list(map(str, find(Path(path), EXTENSIONS))) if is_folder(path) else [path]
        if not inside:
            raise DiarizeError(
                f"{path}: holds no audio files; check the folder, or name the files one by one"
            )
        for file in inside:
            files.setdefault(os.path.abspath(file), file)
    return list(files.values())


def unique_ids(files: Sequence[str]) -> dict[str, str]:
    """File to id. Files with one name get the folders, or the extension, that tell them apart.

    The order of ``files`` makes no difference, so that a batch resumes under the same ids.
    """
    groups: dict[str, list[str]] = defaultdict(list)
    for file in sorted(files, key=os.path.abspath):
        groups[folded(recording_id(file))].append(file)
    ids = {group[0]: recording_id(group[0]) for group in groups.values() if len(group) == 1}
    taken = set(map(folded, ids.values()))
    for group in (group for group in groups.values() if len(group) > 1):
        for file, name in zip(group, _longer_names(group), strict=True):
            uri, number = name, 1
            while folded(uri) in taken:
                number += 1
                uri = f"{name}_{number}"
            ids[file] = uri
            taken.add(folded(uri))
    return {file: ids[file] for file in files}


def folded(uri: str) -> str:
    """Equal for names that macOS and Windows take for the same file."""
    return unicodedata.normalize("NFC", uri).casefold()


def _longer_names(files: Sequence[str]) -> list[str]:
    paths = [Path(os.path.abspath(file)) for file in files]
    shared = len(Path(os.path.commonpath([path.parent for path in paths])).parts)
    names = [[*path.parent.parts[shared:], recording_id(path)] for path in paths]
    if len({folded("_".join(name)) for name in names}) < len(names):
        names = [[*name, path.suffix[1:]] for name, path in zip(names, paths, strict=True)]
    return [as_field("_".join(filter(None, name))) for name in names]
