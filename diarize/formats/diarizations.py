"""Turns from a file in any format that we write, ours or another tool's, told by its content."""

import logging
import os
import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from diarize.diarization import Diarization
from diarize.errors import DiarizeError
from diarize.formats import (
    audacity,
    csv_table,
    eaf,
    folders,
    json_result,
    json_text,
    kaldi,
    lhotse,
    rttm,
    seglst,
    speaker_names,
    stm,
    textgrid,
)
from diarize.formats.ids import as_field, meeting_of, recording_id
from diarize.formats.text import read_text
from diarize.turns import Turn, excess_overlap

FilePath = str | os.PathLike[str]

# In the order in which they are looked for in a folder.
EXTENSIONS = (".rttm", ".textgrid", ".stm", ".eaf", ".json", ".jsonl", ".csv", ".tsv", ".txt")
# Of annotators' tools. A file holds one recording and is named after it, so a corpus may mix them.
ANNOTATIONS = (".textgrid", ".eaf")

_LISTS = ("turns", "diarization", "segments")
_JSON = re.compile(r"\s*(\{|\[\s*[{\]])")
_RTTM = re.compile(r"^[ \t]*(SPEAKER|SPKR-INFO)[ \t]+\S+[ \t]+\S+[ \t]+[-\d.<]", re.I | re.M)


class FileName(str):
    """An id that is only the name of a file which states none."""

    @classmethod
    def of(cls, path: FilePath) -> "FileName":
        """The recording that the name points to, as in ``talk.txt`` and ``talk.hints.txt``."""
        return cls(as_field(Path(path).stem.removesuffix(".hints")))


def read(path: FilePath, uri: str | None, companion: str) -> Diarization:
    """``uri`` chooses among a file's recordings; without it, the name of ``companion`` does."""
    text, wanted = read_text(path), uri or recording_id(companion)
    found = _loads(text, path)
    named = {name: one for name, one in found.items() if name is not None}
    if None in found and not named:
        chosen = replace(found[None], uri=wanted)
    elif len(named) <= 1 and (uri is None or _is_json(text)):
        chosen = next(iter(named.values()), Diarization(wanted, 0, ()))
    else:
        chosen = rttm.select(named, wanted, path)
    if problem := excess_overlap(chosen.turns):
        raise DiarizeError(f"{path}: {problem}")
    return chosen


def read_each(path: FilePath) -> dict[str | None, Diarization]:
    """Every recording in the file; under None if it does not say which recording it is of."""
    return _loads(read_text(path), path)


def read_turns(path: FilePath) -> dict[str, list[Turn]]:
    """Each recording's turns. A file that states no recording goes by its ``FileName``."""
    return {uri or FileName.of(path): list(one.turns) for uri, one in read_each(path).items()}


def read_labels(path: FilePath) -> dict[str, rttm.Labels]:
    """Like ``read_turns``, for a reference: RTTM's other lines decide which time is scored."""
    text = read_text(path)
    if (labels := _segments(text, path)) is None:
        if (found := _unless_rttm(text, path)) is None:
            labels = rttm.loads(text, path)
        else:
            labels = {
                uri or FileName.of(path): rttm.Labels(list(one.turns)) for uri, one in found.items()
            }
    _note_lookalikes((one.turns for one in labels.values()), path)
    return labels


def expand(paths: Iterable[str | Path]) -> list[Path]:
    """The files named, and of each folder those in the first of ``EXTENSIONS`` that it has."""
    files = []
    for path in paths:
        inside = expand_all([path])
        first = min(inside, key=_rank)
        chosen = [file for file in inside if _rank(file) == _rank(first)]
        if first.suffix.lower() in ANNOTATIONS:
            chosen += annotations(inside, {FileName.of(file) for file in chosen})
        files += chosen
    return list(dict.fromkeys(files))


def annotations(files: Iterable[Path], covered: Iterable[str]) -> list[Path]:
    """The TextGrid, or else the ELAN file, of each recording but those that are ``covered``."""
    taken, chosen = set(map(meeting_of, covered)), []
    listed = list(files)
    for suffix in ANNOTATIONS:
        found = {f: meeting_of(FileName.of(f)) for f in listed if f.suffix.lower() == suffix}
        chosen += [file for file in found if found[file] not in taken]
        taken.update(found.values())
    return chosen


def expand_all(paths: Iterable[str | Path]) -> list[Path]:
    """The files named, and those of every format in the folders named."""
    files = []
    for path in map(Path, paths):
        if path.is_dir() and (listed := kaldi.references_in(path)):
            path = listed
        elif path.is_dir() and (supervisions := _supervisions_in(path)):
            files += supervisions
            continue
        inside = folders.find(path, EXTENSIONS) if path.is_dir() else [path]
        inside = [file for file in inside if file == path or not _is_other_table(file)]
        if not inside:
            raise DiarizeError(
                f"{path}: holds no .rttm files, nor turns in another format; check the folder"
            )
        files += inside
    return files


def _supervisions_in(folder: Path) -> list[Path]:
    """Lhotse's, unless the folder has ``.rttm`` files."""
    return [] if any(folder.glob("*.rttm")) else lhotse.manifests(folder, lhotse.SUPERVISIONS)


def _rank(path: Path) -> int:
    return EXTENSIONS.index(path.suffix.lower()) if path.suffix.lower() in EXTENSIONS else -1


def _is_other_table(path: Path) -> bool:
    """Folders also hold tables of people and of scores, which have no start."""
    if path.suffix.lower() not in (".csv", ".tsv"):
        return False
    try:
        lines = read_text(path).split("\n")
    except DiarizeError:
        return True
    header = csv_table.find_header(lines)
    return "start" not in header.columns if header else not audacity.has_named_rows(lines)


def _note_lookalikes(recordings: Iterable[Sequence[Turn]], path: FilePath) -> None:
    speaker_names.note_lookalikes(([t.speaker for t in turns] for turns in recordings), path)


def _loads(text: str, path: FilePath) -> dict[str | None, Diarization]:
    found = _parsed(text, path)
    _note_lookalikes((one.turns for one in found.values()), path)
    return found


def _parsed(text: str, path: FilePath) -> dict[str | None, Diarization]:
    if (segments := _segments(text, path)) is not None:
        return {uri: _diarization(uri, labels.turns) for uri, labels in segments.items()}
    found = _unless_rttm(text, path)
    if found is not None:
        return found
    # Rounded, so that a turn ends exactly where the file says that the next one starts.
    return {
        uri: _diarization(uri, [replace(turn, end=round(turn.end, 9)) for turn in labels.turns])
        for uri, labels in rttm.loads(text, path).items()
    }


def _segments(text: str, path: FilePath) -> dict[str, rttm.Labels] | None:
    """The recordings of Kaldi, Lhotse, SegLST or STM; None for any other format."""
    if kaldi.is_segments(Path(path)):
        return kaldi.read_segments(Path(path))
    if (supervised := lhotse.supervisions(text, path)) is not None:
        return supervised
    if (said := seglst.utterances(text, path)) is not None:
        return {uri: rttm.Labels(sorted(turn for turn, _ in said[uri])) for uri in said}
    return stm.loads(text, path) if stm.is_stm(text, os.fspath(path)) else None


def _unless_rttm(text: str, path: FilePath) -> dict[str | None, Diarization] | None:
    if eaf.is_eaf(text):
        return {None: _diarization(None, eaf.loads(text, path))}
    if textgrid.is_textgrid(text):
        return {None: _diarization(None, textgrid.loads(text, path))}
    if _is_json(text):
        parsed = json_text.parse(text, path)
        document = _as_ours(parsed)
        result = json_result.from_document(document, path)
        if "version" not in parsed:
            _note_milliseconds(result.turns, path)
        return {as_field(result.uri) if document.get("uri") else None: result}
    lines = text.split("\n")
    header, is_rttm = csv_table.find_header(lines), _RTTM.search(text)
    # An RTTM's comment may name its fields, and a table's row may begin with "Speaker 1".
    if header and not (is_rttm and lines[header.line - 1].lstrip().startswith(";")):
        tables = csv_table.loads(lines, header, path)
        return {uri: _diarization(uri, turns) for uri, turns in tables.items()}
    if is_rttm:
        return None
    if Path(path).suffix.lower() == ".csv" and text.strip() and not audacity.has_rows(lines):
        raise DiarizeError(f"{path}: has no header; name its columns start, end and speaker")
    if audacity.is_labels(text):
        turns = audacity.loads(text, path)
        if "." not in text:  # Audacity's own times have a point, and are seconds
            _note_milliseconds(turns, path)
        return {None: _diarization(None, turns)}
    return None


def _note_milliseconds(turns: Sequence[Turn], path: FilePath) -> None:
    whole = all(time == round(time) for turn in turns for time in (turn.start, turn.end))
    if whole and csv_table.are_long([(turn.start, turn.end) for turn in turns]):
        logging.getLogger("diarize").warning(
            "%s: its times were read as seconds, though they look like milliseconds", path
        )


def _is_json(text: str) -> bool:
    return _JSON.match(text) is not None or '"turns":' in text


def _diarization(uri: str | None, turns: Sequence[Turn]) -> Diarization:
    # An accent may be a character of its own or not, and it is the same person.
    turns = [replace(turn, speaker=unicodedata.normalize("NFC", turn.speaker)) for turn in turns]
    turns.sort(key=lambda turn: (turn.start, turn.end, turn.speaker))
    return Diarization(uri or "", max((turn.end for turn in turns), default=0), tuple(turns))


def _as_ours(document: Any) -> Any:
    """Written by hand, ours may lack the version. Others, WhisperX among them, write a list of
    ``{"start", "end", "speaker"}``, and leave out the speaker where they know none."""
    own = document if isinstance(document, dict) else {}
    if "turns" in own and ("version" in own or not own["turns"]):
        return {"version": json_result.VERSION} | own
    lists = [own.get(key) for key in _LISTS] if own else [document]
    if _has_speaker(document):  # a single line of ``diarize live``
        lists.append([document])
    for entries in lists:
        if isinstance(entries, list):
            turns = [
                {key: entry[key] for key in ("start", "end", "speaker") if key in entry}
                for entry in filter(_has_speaker, entries)
            ]
            if turns:
                named = {"uri": own["uri"]} if own.get("uri") else {}
                return {"version": json_result.VERSION, "turns": turns} | named
    return document


def _has_speaker(entry: Any) -> bool:
    return isinstance(entry, dict) and entry.get("speaker") is not None
