"""Count wrong and missed names when people are enrolled in the simulated meetings.

Each long voice is enrolled from its last 15 s, dry; meetings take a voice from its start. Every
meeting is tried with all 24 enrolled, and again with its own people left out, as impostors.
"""

import argparse
import tempfile
from collections import Counter
from pathlib import Path

import soundfile

from benchmarks import corpora
from benchmarks.corpora import CORPORA, SHARED, table_row
from diarize.frontend.neural import enrolment
from diarize.settings.sections import load_settings


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpus", nargs="*", type=Path, default=[CORPORA["replayed"]])
    settings = load_settings("neural")
    with tempfile.TemporaryDirectory() as folder:
        clips = {}
        for voice in sorted((SHARED / "voices/long").iterdir()):
            samples, rate = soundfile.read(max(voice.iterdir()))
            clips[voice.name] = [f"{folder}/{voice.name}.wav"]
            soundfile.write(clips[voice.name][0], samples[-15 * rate :], rate)
        enrolled = enrolment.voiceprints(clips, settings.neural, 1)
    files = [audio for corpus in parser.parse_args().corpus for audio in corpora.recordings(corpus)]
    runs = [corpora.diarize(audio, settings) for audio in files]

    print(table_row("Threshold", "People", "Named rightly", "Missed", "Wrong", "Strangers named"))
    for threshold in (0.4, 0.45, 0.5, 0.55, 0.6, 0.65):
        tally: Counter[str] = Counter()
        for run in runs:
            truth, labels = corpora.reference(run.audio), run.speakers.labels
            people = {turn.speaker for turn in truth}
            overlap: list[Counter[str]] = [Counter() for _ in range(labels.max() + 1)]
            for (start, end), label in zip(run.observations.spans, labels, strict=True):
                for turn in truth:
                    overlap[label][turn.speaker] += max(
                        min(end, turn.end) - max(start, turn.start), 0
                    )
            names = enrolment.recognise(enrolled, run.observations.embeddings, labels, threshold)
            right = sum(
                overlap[label].most_common(1)[0][0] == name for label, name in names.items()
            )
            others = {name: vector for name, vector in enrolled.items() if name not in people}
            impostors = enrolment.recognise(others, run.observations.embeddings, labels, threshold)
            tally.update(people=len(people), right=right, missed=len(people) - right)
            tally.update(wrong=len(names) - right, impostors=len(impostors))
        print(table_row(threshold, *tally.values()))


if __name__ == "__main__":
    main()
