"""Whether more audio hurts, and whether people who speak once are found, on long meetings.

The first ten minutes are scored twice: from a run on the whole meeting, and on them alone.
"""

import argparse
from pathlib import Path

import diarize
from benchmarks import corpora
from benchmarks.corpora import table_row
from diarize.formats import rttm
from diarize.scoring import Protocol, score, speaker_mapping
from diarize.settings.sections import load_settings

_FIRST = [(0.0, 600.0)]
_LENIENT = Protocol(0.25, True)


def guests_found(audio: Path, turns: tuple[diarize.Turn, ...]) -> list[bool]:
    """A guest is found if a label is mapped to them, and has over half of their speech."""
    truth = corpora.reference(audio)
    names = speaker_mapping(truth, turns)
    return [
        sum(
            max(min(turn.end, guest.end) - max(turn.start, guest.start), 0)
            for turn in turns
            if names.get(turn.speaker) == guest.speaker
        )
        > guest.duration / 2
        for guest in truth
        if guest.speaker.startswith("guest_")
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenes", type=Path, nargs="+", help="folders from scenes.py")
    parser.add_argument("-c", "--config", default="default")
    args = parser.parse_args()
    print(table_row("Meeting", "DER", "First ten minutes", "Those alone", "Guests found"))
    for audio in (a for folder in args.scenes for a in corpora.recordings(folder / "guests")):
        truth = rttm.read(audio.with_suffix(".rttm"))[audio.stem]
        whole = corpora.diarize(audio, load_settings(args.config)).result.turns
        alone = diarize.run(audio, config=args.config, uem=_FIRST).turns
        pairs = (whole, None), (whole, _FIRST), (alone, _FIRST)
        errors = (f"{score(truth, turns, within, _LENIENT).der:.1f}" for turns, within in pairs)
        found = guests_found(audio, whole)
        print(table_row(audio.stem, *errors, f"{sum(found)} of {len(found)}"), flush=True)


if __name__ == "__main__":
    main()
