"""The files that one recording's result goes to."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from diarize.batch.store import holds
from diarize.files import write_atomically
from diarize.formats import render
from diarize.formats.folders import alternative_path
from diarize.result import Result


@dataclass(frozen=True)
class Destination:
    """Where ``diarize run`` was told to write."""

    output: str | None  # a file or a folder; None for standard output
    format: str | None
    report: str | None
    spared: Sequence[str | Path] = ()  # files that the options were read from


@dataclass(frozen=True)
class Outputs:
    path: Path
    format: str = "rttm"
    alternatives: int = 0

    @property
    def paths(self) -> list[Path]:
        """The result's, then those of the alternatives, best first."""
        ranks = range(1, self.alternatives + 1)
        return [self.path, *(alternative_path(self.path, rank) for rank in ranks)]

    def write(self, result: Result, only_changed: bool = False) -> list[str]:
        """Write the files, and return notices about those that could not be."""
        versions = [replace(result, turns=turns, alternatives=()) for turns in result.alternatives]
        for path, version in zip(self.paths, [result, *versions], strict=False):
            text = render(version, self.format)
            if not (only_changed and holds(path, text)):
                write_atomically(path, text)
        unused = self.paths[1 + len(versions) :]
        if not unused:
            return []
        notice = f"only {len(versions)} of the {self.alternatives} alternatives are distinct"
        stale = ", ".join(str(path) for path in unused if path.exists())
        return [notice + (f"; left from an earlier run: {stale}" if stale else "")]
