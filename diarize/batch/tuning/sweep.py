"""``diarize sweep``: every combination of the given values of one or two keys."""

import itertools
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from diarize.batch import ownership, runner, store
from diarize.batch.executors import Pool
from diarize.batch.runner import ProgressReporter
from diarize.batch.setup import Setup
from diarize.batch.tuning import trial_tables, trials
from diarize.errors import SettingsError
from diarize.report import plots
from diarize.scoring import sheets
from diarize.scoring.sheets import Document
from diarize.settings.dotted_keys import under_every_name
from diarize.settings.sections import load_settings
from diarize.settings.space import Interval, Space

VERSION = 1
MOST_KEYS = 2  # one along the plot's axis, and one for its lines


def sweep(
    setup: Setup, space: Space, folder: Path, pool: Pool, reporter: ProgressReporter
) -> Document:
    """The scores, which are also written to the folder as a CSV and a plot."""
    grid = _grid(space)
    points = [dict(zip(grid, point, strict=True)) for point in itertools.product(*grid.values())]
    base, paths = setup.options.settings, [folder / "sweep.csv", folder / "sweep.png"]
    first = _first_possible(setup, points)
    store.make_folder(folder)
    runner.check_outputs(paths, setup.corpus.files)
    guarded = ownership.is_beside(paths[0], setup.corpus.files)
    places = [ownership.Place.at(path, guarded) for path in paths]
    for place in places:
        place.check()
    with trials.running(setup, pool, reporter, len(points), len(points)) as tried:
        for warning in space.warnings:
            tried.warn(warning)
        tried.screen(first)
        ran = tried.run(points)
    document = {
        "version": VERSION,
        "protocol": setup.describe(),
        "space": {key: list(values) for key, values in grid.items()},
        "before": {key: under_every_name(base)[key] for key in grid},
        "trials": [t.describe() | {"values": point} for t, point in zip(ran, points, strict=True)],
        "failures": tried.failures,
    }
    contents = [render(document, "csv").encode(), plots.sweep(document)]
    for place, content in zip(places, contents, strict=True):
        place.write(content)
    return document


def render(document: Document, style: str) -> str:
    if style == "json":
        return sheets.render(document, style)
    if style == "csv":
        return trial_tables.as_csv(document["trials"], document["before"])
    table = trial_tables.as_text(document["trials"], document["before"])
    return "\n".join([sheets.in_words(document["protocol"]), "", *table, ""])


def _grid(space: Space) -> Mapping[str, Sequence[Any]]:
    grid = {
        key: listed for key, listed in space.domains.items() if not isinstance(listed, Interval)
    }
    if len(space.domains) > MOST_KEYS:
        raise SettingsError("a sweep varies one or two keys; for more, use `diarize tune`")
    for key in space.domains.keys() - grid.keys():
        raise SettingsError(f"--vary {key}: a sweep needs the values themselves, as in {key}=A,B,C")
    return grid


def _first_possible(setup: Setup, points: Sequence[dict[str, Any]]) -> dict[str, Any]:
    errors = []
    for point in points:
        try:
            load_settings(setup.options.settings, point)
        except SettingsError as error:
            errors.append(error)
        else:
            return point
    raise errors[0]
