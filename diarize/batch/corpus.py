"""A corpus: which audio, reference and UEM belong together."""

import fnmatch
import functools
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TypeVar

from diarize.audio import EXTENSIONS
from diarize.batch import ownership, store
from diarize.batch.inputs import folded
from diarize.errors import DiarizeError
from diarize.formats import diarizations, folders, kaldi, lhotse, manifest, uem
from diarize.formats.ids import candidates, meeting_of, microphone_of, recording_id
from diarize.formats.rttm import Labels
from diarize.scoring.pairing import match, naming
from diarize.turns import Span

T = TypeVar("T")

# What is taken for a reference without being named, the first choice first.
REFERENCES = (".rttm", ".stm", *diarizations.ANNOTATIONS)


@dataclass(frozen=True)
class Item:
    uri: str
    audio: tuple[Path, ...]  # its microphones; none if not found, and so it counts as missed
    reference: Labels
    uem: Sequence[Span] | None = None
    channel: int | None = None
    failure: str | None = None  # why it has no audio


@dataclass(frozen=True)
class Corpus:
    root: Path  # the folder or the manifest, resolved
    items: list[Item] = field(default_factory=list)
    files: list[Path] = field(default_factory=list)  # all of its own, which no output may replace
    warnings: list[str] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class _Choice:
    """Which audio to take."""

    pattern: str | None
    combine: bool


def load(
    path: Path,
    references: Sequence[str] = (),
    uems: Sequence[str] = (),
    pattern: str | None = None,
    combine: bool = False,
) -> Corpus:
    """Read a folder, a Kaldi data folder, Lhotse's manifests or one of ours.

    ``references`` and ``uems`` are files or folders to use instead of searching for them, and
    ``pattern`` is a shell pattern that the audio's name or path must match. With ``combine`` a
    recording may have several files, one for each microphone.
    """
    corpus = Corpus(path.resolve())
    given = diarizations.expand(references), folders.expand(uems, ".uem")
    choice = _Choice(pattern, combine)
    if path.name == kaldi.AUDIO_LIST or _is_kaldi(path):
        _add_kaldi(corpus, path if path.is_dir() else path.parent, *given, choice)
    elif listings := _lhotse_recordings(path):
        _add_lhotse(corpus, path, listings, *given, choice)
    elif path.is_dir():
        _add_folder(corpus, path, *given, choice)
    else:
        _add_manifest(corpus, path, *given, choice)
    if not any(item.audio for item in corpus.items):
        reasons = [*corpus.failures, *corpus.warnings, "check the ids in the references"]
        raise DiarizeError(f"{path}: nothing to evaluate; {reasons[0]}")
    by_name: dict[str, str] = {}
    for item in corpus.items:
        if by_name.setdefault(folded(item.uri), item.uri) != item.uri:
            raise DiarizeError(
                f"{path}: the ids {by_name[folded(item.uri)]} and {item.uri} would share a file "
                "on some systems; rename one"
            )
    if any(item.uem for item in corpus.items) or uems:
        without = [item.uri for item in corpus.items if item.uem is None]
        corpus.warnings.extend(naming("not in the UEM, so scored in full", without))
    corpus.items.sort(key=lambda item: item.uri)
    return corpus


def _add_folder(
    corpus: Corpus, folder: Path, references: list[Path], uems: list[Path], choice: _Choice
) -> None:
    pattern = choice.pattern
    found = folders.find(folder, EXTENSIONS | {*REFERENCES, ".uem"})
    read_labels = functools.cache(_noting_failures(diarizations.read_labels, corpus))
    references = references or _references_among(found, read_labels)
    unused_suffixes = set(REFERENCES) - {".rttm"}
    corpus.files.extend(path for path in found if path.suffix.lower() not in unused_suffixes)
    corpus.files.extend([*references, *uems])
    uems = uems or [path for path in found if path.suffix.lower() == ".uem"]
    audio = [p for p in found if p.suffix.lower() in EXTENSIONS and _fits(p, pattern)]
    if not references:
        raise DiarizeError(
            f"{folder}: holds no .rttm references, nor STM, ELAN or TextGrid; "
            "say where they are with -r"
        )
    if not audio:
        wanted = f"that matches {pattern}" if pattern else "files"
        raise DiarizeError(f"{folder}: holds no audio {wanted}; check the folder")
    labels = folders.read_all(references, read_labels)
    regions = folders.read_all(uems, _noting_failures(uem.read, corpus))
    region_of = match(labels, regions, "UEM")
    audio_of = _match_audio(list(labels), audio, choice)
    # A reference that is named as its audio belongs to it, whatever id its lines use.
    by_file = {recording_id(path): list(read_labels(path)) for path in references}
    inner = {name: uris[0] for name, uris in by_file.items() if len(uris) == 1}
    inner = {name: uri for name, uri in inner.items() if uri not in audio_of}
    spare = sorted(set(audio).difference(*audio_of.values()))
    audio_of |= {
        inner[name]: files for name, files in _match_audio(list(inner), spare, choice).items()
    }
    if choice.combine and pattern is None:
        distant = {uri: _distant_only(files) for uri, files in audio_of.items()}
        reduced = [uri for uri in distant if distant[uri] != audio_of[uri]]
        said = "close microphones are left out for the distant ones, unless --audio chooses them"
        corpus.warnings.extend(naming(said, reduced))
        audio_of = distant

    for uri, reference in labels.items():
        spans = regions[region_of[uri]] if uri in region_of else None
        if uri in audio_of:
            corpus.items.append(Item(uri, audio_of[uri], reference, spans))
        elif pattern is None:
            failure = (
                f"{uri}: has a reference but no audio in {folder}; "
                "add it, or leave it out with --audio"
            )
            corpus.items.append(Item(uri, (), reference, spans, failure=failure))
            corpus.failures.append(failure)
    if pattern is not None:
        absent = labels.keys() - audio_of
        corpus.warnings.extend(naming(f"no audio matches {pattern}, so left out", absent))
    meetings = set(map(meeting_of, [*labels, *inner]))
    unused = [str(path) for path in audio if meeting_of(recording_id(path)) not in meetings]
    corpus.warnings.extend(naming("audio with no reference, left out", unused))


def _references_among(
    found: Sequence[Path], read_labels: Callable[[Path], Mapping[str, Labels]]
) -> list[Path]:
    """The RTTM files, or else the STM; then annotators' files, for the audio that those lack."""
    lists = [[path for path in found if path.suffix.lower() == kind] for kind in (".rttm", ".stm")]
    chosen = lists[0] or lists[1]
    covered = [*map(recording_id, chosen), *(uri for path in chosen for uri in read_labels(path))]
    with_audio = {
        meeting_of(recording_id(path)) for path in found if path.suffix.lower() in EXTENSIONS
    }
    theirs = [
        path
        for path in found
        if path.suffix.lower() in diarizations.ANNOTATIONS and not _is_result(path)
    ]
    return chosen + [
        path
        for path in diarizations.annotations(theirs, covered)
        if not chosen or meeting_of(diarizations.FileName.of(path)) in with_audio
    ]


def _is_result(path: Path) -> bool:
    """Whether diarize wrote it and nobody has corrected it, or it lies in a batch's own folder."""
    if ownership.is_ours(path):
        return True
    is_beside_audio = (path.parent / ownership.LEDGER).exists()
    return not is_beside_audio and store.knows(path.parent, path.stem)


def _is_kaldi(folder: Path) -> bool:
    return (folder / kaldi.AUDIO_LIST).is_file() and not _is_complete(folder)


def _is_complete(folder: Path) -> bool:
    """A folder with audio and RTTM files of its own is a corpus without any list of them."""
    return any(folder.glob("*.rttm")) and bool(folders.find(folder, EXTENSIONS))


def _lhotse_recordings(path: Path) -> list[Path]:
    listings = list(filter(lhotse.lists_recordings, lhotse.manifests(path, lhotse.RECORDINGS)))
    if listings:
        return [] if _is_complete(path) else listings
    cuts = list(filter(lhotse.lists_recordings, lhotse.manifests(path, lhotse.CUTS)))
    if cuts and not (path.is_dir() and folders.find(path, REFERENCES)):
        raise DiarizeError(
            f"{cuts[0]}: holds Lhotse's cuts; give its manifests of recordings and supervisions"
        )
    return []


def _add_kaldi(
    corpus: Corpus, folder: Path, references: list[Path], uems: list[Path], choice: _Choice
) -> None:
    listing = folder / kaldi.AUDIO_LIST
    audio = {uri: (file,) for uri, file in kaldi.read_audio(listing).items()}
    if not references:
        own = kaldi.references_in(folder)
        references = [own] if own else folders.find(folder, {".rttm"})
    if not references:
        raise DiarizeError(
            f"{folder}: has wav.scp but no segments or rttm; say where the references are with -r"
        )
    corpus.files.extend([listing, folder / "utt2spk"])
    _add_listed(corpus, listing, audio, references, uems or folders.find(folder, {".uem"}), choice)


def _add_lhotse(
    corpus: Corpus,
    path: Path,
    listings: list[Path],
    references: list[Path],
    uems: list[Path],
    choice: _Choice,
) -> None:
    audio = folders.read_all(listings, lhotse.read_audio)
    references = references or lhotse.manifests(path, lhotse.SUPERVISIONS)
    if not references:
        raise DiarizeError(
            f"{path}: has recordings but no supervisions; say where the references are with -r"
        )
    corpus.files.extend(listings)
    uems = uems or (folders.find(path, {".uem"}) if path.is_dir() else [])
    _add_listed(corpus, listings[0], audio, references, uems, choice)


def _add_listed(
    corpus: Corpus,
    listing: Path,
    audio: Mapping[str, tuple[Path, ...]],
    references: list[Path],
    uems: list[Path],
    choice: _Choice,
) -> None:
    """Recordings whose files ``listing`` gives by id."""
    pattern = choice.pattern
    corpus.files.extend([*(file for files in audio.values() for file in files), *references, *uems])
    labels = folders.read_all(references, diarizations.read_labels)
    regions = folders.read_all(uems, uem.read)
    region_of, audio_of = match(labels, regions, "UEM"), match(labels, audio, "audio")
    for uri, reference in labels.items():
        spans = regions[region_of[uri]] if uri in region_of else None
        listed = audio[audio_of[uri]] if uri in audio_of else ()
        files = tuple(file for file in listed if _fits(file, pattern))
        if len(files) > 1 and not choice.combine:
            raise DiarizeError(
                f"{listing}: {uri} has {len(files)} files; use all with --combine, "
                "or choose one with --audio PATTERN"
            )
        if files:
            corpus.items.append(Item(uri, files, reference, spans))
        elif pattern is None:
            failure = f"{uri}: has a reference but no line in {listing}; add one"
            corpus.items.append(Item(uri, (), reference, spans, failure=failure))
            corpus.failures.append(failure)
    if pattern is not None:
        absent = labels.keys() - {item.uri for item in corpus.items}
        corpus.warnings.extend(naming(f"no audio matches {pattern}, so left out", absent))
    unused = audio.keys() - audio_of.values()
    corpus.warnings.extend(naming("audio with no reference, left out", unused))


def _match_audio(
    uris: Sequence[str], audio: Sequence[Path], choice: _Choice
) -> dict[str, tuple[Path, ...]]:
    by_meeting: dict[str, dict[str, list[Path]]] = defaultdict(lambda: defaultdict(list))
    for path in audio:
        by_meeting[meeting_of(recording_id(path))][recording_id(path)].append(path)
    matched, known = {}, set(uris)
    for uri in uris:
        related = by_meeting[meeting_of(uri)]
        # A file that bears one reference's exact id is not lent to a similar one.
        free = [name for name in related if name == uri or name not in known]
        if choice.combine:
            # A ready mix of the others is no microphone. The reference's own file sets the clock.
            names = [name for name in free if microphone_of(name) != "mix"] or free[:1]
            names.sort(key=lambda name: (name != uri, name))
            choices = [related[name] for name in names]
        else:
            choices = [[path for name in candidates(uri, free) for path in related[name]]]
        for paths in choices:
            if len({path.resolve() for path in paths}) > 1:
                raise DiarizeError(
                    f"{uri}: its audio could be any of {', '.join(map(str, paths))}; choose with "
                    f"--audio PATTERN{'' if choice.combine else ', use all with --combine'}, "
                    "or list the files in a manifest"
                )
        if any(choices):
            matched[uri] = tuple(paths[0] for paths in choices)
    return matched


def _distant_only(files: tuple[Path, ...]) -> tuple[Path, ...]:
    """Of both kinds, the distant microphones, which are the main condition of NIST RT."""
    kinds = {file: microphone_of(recording_id(file)) for file in files}
    if "distant" not in kinds.values():
        return files
    return tuple(file for file in files if kinds[file] != "close")


def _add_manifest(
    corpus: Corpus, path: Path, references: list[Path], uems: list[Path], choice: _Choice
) -> None:
    # One file may serve every line.
    read_labels = functools.cache(lambda files: folders.read_all(files, diarizations.read_labels))
    read_regions = functools.cache(lambda files: folders.read_all(files, uem.read))
    corpus.files.append(path)
    items: dict[str, tuple[int, Item]] = {}  # each with its first line
    entries = manifest.read(path)
    for entry in _completed(entries) if choice.combine else entries:
        reference_files = _sources(entry.reference, references, entry.audio, REFERENCES)
        uem_files = _sources(entry.uem, uems, entry.audio, [".uem"])
        corpus.files.extend([entry.audio, *reference_files, *uem_files])
        if not _fits(entry.audio, choice.pattern):
            continue
        try:
            if not reference_files:
                raise DiarizeError(f"{entry.audio} has no reference; name one, or give -r")
            labels = read_labels(reference_files)
            name = _name_in(labels, entry, entry.reference, recording_id(entry.audio))
            if name is None:
                raise DiarizeError(
                    f"{reference_files[0]} has nothing for {entry.uri or entry.audio.name}; "
                    "give the reference's id in an id column"
                )
            regions = read_regions(uem_files)
            region = _name_in(regions, entry, entry.uem, name)
        except DiarizeError as error:
            corpus.failures.append(f"{path}, line {entry.line}: {error}")
            continue
        uri = entry.uri or name
        spans = _within(regions[region] if region else None, entry.excerpt)
        item = Item(uri, (entry.audio,), labels[name], spans, entry.channel)
        line, first = items.setdefault(uri, (entry.line, item))
        if first is item:
            continue
        both = f"lines {line} and {entry.line} are both {uri}"
        if not choice.combine:
            clash = both if line != entry.line else f"line {line} has several files"
            raise DiarizeError(
                f"{path}: {clash}; give each its own name in an id column, or add --combine if "
                "they are the microphones of one recording"
            )
        if replace(item, audio=first.audio) != first:
            raise DiarizeError(
                f"{path}: {both}, but differ in their reference, UEM, excerpt or channel; "
                "make them agree, or give each its own name in an id column"
            )
        items[uri] = line, replace(first, audio=tuple(dict.fromkeys([*first.audio, entry.audio])))
    corpus.items.extend(item for _, item in items.values())


def _completed(entries: Sequence[manifest.ManifestEntry]) -> Iterator[manifest.ManifestEntry]:
    """A further microphone's line may give only its audio and the id."""
    firsts: dict[str | None, manifest.ManifestEntry] = {}
    for entry in entries:
        first = firsts.setdefault(entry.uri, entry)
        bare = not (entry.reference or entry.uem or entry.channel or entry.excerpt)
        if entry.uri and bare and first.reference:
            entry = replace(first, line=entry.line, audio=entry.audio)
        yield entry


def _sources(
    named: Path | None, given: list[Path], audio: Path, suffixes: Sequence[str]
) -> tuple[Path, ...]:
    """The file on the manifest's line, else those of the option, else one beside the audio."""
    if named or given:
        return (named,) if named else tuple(given)
    spellings = [suffix.replace(".textgrid", ".TextGrid") for suffix in suffixes]
    beside = [audio.parent / (audio.stem + suffix) for suffix in (*spellings, *suffixes)]
    return tuple(
        file
        for file in beside
        if file.is_file() and (file.suffix in (".rttm", ".uem") or not _is_result(file))
    )[:1]


def _name_in(
    entries: Mapping[str, object], entry: manifest.ManifestEntry, named: Path | None, fallback: str
) -> str | None:
    """The id under which ``entries`` have this line's recording."""
    for uri in filter(None, (entry.uri, fallback)):
        if matched := match([uri], entries, "id"):
            return matched[uri]
    # The line itself ties the file to the audio, whatever id the file uses.
    return next(iter(entries)) if named and len(entries) == 1 else None


def _within(spans: Sequence[Span] | None, excerpt: Span | None) -> Sequence[Span] | None:
    if excerpt is None:
        return spans
    first, last = excerpt
    cut = [(max(start, first), min(end, last)) for start, end in spans or [excerpt]]
    return uem.joined(cut)


def _fits(audio: Path, pattern: str | None) -> bool:
    return pattern is None or fnmatch.fnmatch(f"/{audio.as_posix()}", f"*/{pattern}")


def _noting_failures(
    read: Callable[[Path], Mapping[str, T]], corpus: Corpus
) -> Callable[[Path], Mapping[str, T]]:
    def attempt(path: Path) -> Mapping[str, T]:
        try:
            return read(path)
        except DiarizeError as error:
            corpus.failures.append(str(error))
            return {}

    return attempt
