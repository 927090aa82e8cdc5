"""A corpus, and how to diarize and score it: what ``eval``, ``tune`` and ``sweep`` share."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from diarize.batch import corpus as corpora
from diarize.batch import evaluation
from diarize.batch.evaluation import OracleOptions
from diarize.errors import SettingsError
from diarize.files import PathLike
from diarize.scoring import Protocol
from diarize.scoring.sheets import Document
from diarize.settings.options import Options
from diarize.settings.sections import Config, Overrides, load_settings

Paths = PathLike | Sequence[PathLike] | None


@dataclass(frozen=True)
class Setup:
    corpus: corpora.Corpus
    options: Options
    protocol: Protocol
    oracle: OracleOptions

    @classmethod
    def of(
        cls,
        corpus: PathLike,
        config: Config,
        overrides: Overrides,
        seed: int | None,
        *,
        reference: Paths = None,
        uem: Paths = None,
        audio: str | None = None,
        collar: float = 0.25,
        skip_overlap: bool = False,
        scorer: str = "nist",
        reference_speech: bool = False,
        reference_count: bool = False,
        num_speakers: int | None = None,
        min_speakers: int | None = None,
        max_speakers: int | None = None,
        channel: int | None = None,
        track: int | None = None,
        combine: bool = False,
        jobs: int | None = None,
        progress: bool = False,
    ) -> Self:
        """From the options of ``diarize eval``, by their names."""
        if reference_count and (num_speakers or min_speakers or max_speakers):
            raise SettingsError("give --reference-count or a number of speakers, not both")
        options = Options(
            load_settings(config, overrides, seed),
            num_speakers=num_speakers,
            min_speakers=min_speakers,
            max_speakers=max_speakers,
            channel=channel,
            track=track,
            combine=bool(combine),
            jobs=jobs,
            progress=progress,
        )
        protocol = Protocol(collar, skip_overlap, scorer)
        loaded = corpora.load(Path(corpus), _listed(reference), _listed(uem), audio, combine)
        return cls(loaded, options, protocol, OracleOptions(reference_speech, reference_count))

    def describe(self) -> Document:
        return evaluation.describe(self.protocol, self.corpus.items, self.oracle)


def _listed(paths: Paths) -> list[str]:
    listed = [paths] if isinstance(paths, str | os.PathLike) else paths or ()
    return [os.fspath(path) for path in listed]
