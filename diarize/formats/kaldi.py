"""A Kaldi data folder.

wav.scp     RECORDING PATH
segments    UTTERANCE RECORDING START END, where an end of -1 is the recording's
utt2spk     UTTERANCE SPEAKER
reco2dur    RECORDING SECONDS
rttm        in the diarization recipes, whose segments are only speech and have no speakers
"""

import contextlib
import functools
import logging
import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path

from diarize.errors import DiarizeError
from diarize.formats.folders import located
from diarize.formats.rttm import Labels
from diarize.formats.text import read_text, records, seconds
from diarize.turns import Turn

AUDIO_LIST = "wav.scp"

_TO_THE_END = -1
_ARCHIVE = re.compile(r"\.ark:\d+$")


def references_in(folder: Path) -> Path | None:
    """The file that has the folder's turns, if it is a data folder without ``.rttm`` files."""
    is_kaldi = any((folder / name).is_file() for name in (AUDIO_LIST, "utt2spk"))
    if not is_kaldi or any(folder.glob("*.rttm")):
        return None
    files = (folder / name for name in ("rttm", "segments"))
    return next(filter(Path.is_file, files), None)


def is_segments(path: Path) -> bool:
    return path.name == "segments" and any(
        path.with_name(name).is_file() for name in (AUDIO_LIST, "utt2spk")
    )


def read_segments(path: Path) -> dict[str, Labels]:
    """Each recording's turns, with the speakers of the ``utt2spk`` beside the file."""
    speakers = dict(pair for _, pair in _pairs(path.with_name("utt2spk"), "UTTERANCE SPEAKER"))
    recordings: dict[str, Labels] = defaultdict(Labels)
    unlabelled, duration_of = True, _durations(path.parent)
    for number, fields in records(read_text(path)):
        try:
            turn = _turn(fields, speakers, duration_of)
        except ValueError as error:
            raise DiarizeError(
                f"{path}, line {number}: {error}; a segment reads UTTERANCE RECORDING START END"
            ) from None
        recordings[fields[1]].turns.append(turn)
        unlabelled &= turn.speaker in fields[:2]
    if recordings and unlabelled:
        logging.getLogger("diarize").warning(
            "%s: names only recordings or utterances, so it may not say who speaks; "
            "if so, give the references with -r",
            path.with_name("utt2spk"),
        )
    for labels in recordings.values():
        labels.turns.sort()
    return dict(recordings)


def read_audio(path: Path) -> dict[str, Path]:
    """Each recording's file. Kaldi would run a line that is a command, which is never done here."""
    files = {}
    for number, (uri, name) in _pairs(path, "RECORDING PATH"):
        if name.endswith("|") or name.startswith("|"):
            raise DiarizeError(
                f"{path}, line {number}: {uri} is a command, and diarize runs none; "
                "give the path of its audio, which may be SPHERE or any common format"
            )
        if name == "-" or "\0" in name or _ARCHIVE.search(name):
            raise DiarizeError(
                f"{path}, line {number}: {uri} is not an audio file of its own; give its path"
            )
        files[uri] = located(name, path.parent)
    return files


def _durations(folder: Path) -> Callable[[str], float]:
    """A recording's length, from ``reco2dur`` or else its audio. Each is read only if needed."""

    @functools.cache
    def listed(name: str, layout: str) -> dict[str, str]:
        path = folder / name
        return dict(pair for _, pair in _pairs(path, layout)) if path.is_file() else {}

    @functools.cache
    def duration_of(uri: str) -> float:
        import soundfile

        if stated := listed("reco2dur", "RECORDING SECONDS").get(uri):
            return seconds(stated, "duration in reco2dur")
        audio = located(listed(AUDIO_LIST, "RECORDING PATH").get(uri, ""), folder)
        if audio.is_file():
            with contextlib.suppress(OSError, soundfile.SoundFileError):
                return soundfile.info(audio).duration
        raise DiarizeError(
            f"{folder / 'segments'}: a segment runs to the end of {uri}, whose length cannot be "
            f"read from its audio; give it in {folder / 'reco2dur'}"
        )

    return duration_of


def _turn(fields: list[str], speakers: dict[str, str], duration_of: Callable[[str], float]) -> Turn:
    if len(fields) not in (4, 5):  # the fifth is a channel
        raise ValueError(f"it has {len(fields)} fields, not 4")
    start, end = seconds(fields[2], "start"), seconds(fields[3], "end")
    if end == _TO_THE_END:
        end = duration_of(fields[1])
    if not 0 <= start <= end:
        raise ValueError(f"it runs from {start:g} to {end:g}")
    if fields[0] not in speakers:
        raise ValueError(f"utt2spk has no speaker for {fields[0]}")
    return Turn(start, end, speakers[fields[0]])


def _pairs(path: Path, layout: str) -> Iterator[tuple[int, tuple[str, str]]]:
    """Each line's number, with its key and the rest, which may hold spaces."""
    seen: dict[str, str] = {}
    for number, line in enumerate(read_text(path).split("\n"), 1):
        if not line.strip() or line.lstrip().startswith("#"):
            continue
        key, *rest = line.strip().split(maxsplit=1)
        key = unicodedata.normalize("NFC", key)
        if not rest:
            raise DiarizeError(f"{path}, line {number}: it has one field; a line reads {layout}")
        if seen.setdefault(key, rest[0]) != rest[0]:
            raise DiarizeError(f"{path}, line {number}: {key} is given twice; keep one of them")
        yield number, (key, rest[0])
