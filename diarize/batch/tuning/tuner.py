"""``diarize tune`` from start to end."""

from collections.abc import Sequence
from pathlib import Path

from diarize.batch import ownership, runner
from diarize.batch.executors import Pool
from diarize.batch.runner import ProgressReporter
from diarize.batch.setup import Setup
from diarize.batch.tuning import config_file, holdout, importance, outcome, search, trials
from diarize.batch.tuning.outcome import Tuning
from diarize.batch.tuning.search import Limits
from diarize.errors import DiarizeError, SettingsError
from diarize.files import PathLike, check_output
from diarize.scoring import pairing
from diarize.settings import arguments
from diarize.settings.dotted_keys import flattened
from diarize.settings.sections import Config
from diarize.settings.space import Space, SpaceSource


def check_outputs(
    setup: Setup, config: Config, paths: Sequence[PathLike], space: SpaceSource
) -> None:
    """Refuse, before any work, what cannot be written or would replace an input."""
    read: list[PathLike] = [
        *setup.corpus.files,
        *config_file.sources(config),
        *arguments.file_names([space]),
    ]
    for path in paths:
        check_output(path)  # as it was typed, since a Path forgets the slash that marks a folder
    runner.check_outputs(map(Path, paths), read)


def page_beside(output: Path) -> Path:
    """A name of our choosing, so someone else's file is not replaced."""
    page = output.with_suffix(".html")
    ownership.spare(page)
    return page


def tune(
    setup: Setup,
    config: Config,
    space: Space,
    limits: Limits,
    pool: Pool,
    reporter: ProgressReporter,
) -> Tuning:
    """``config`` is what the settings of ``setup`` were loaded from."""
    if "seed" in space.domains:
        raise SettingsError("tuning the seed would only fit noise; `diarize sweep` can vary it")
    base, preset = setup.options.settings, config_file.preset_of(config)
    deadline = limits.deadline()
    with trials.running(setup, pool, reporter, limits.most_trials, search.AT_ONCE) as tried:
        for warning in space.warnings:
            tried.warn(warning)
        tried.screen({})
        split = holdout.split(tried.items)
        tried.cuts = split.cuts
        (first,) = tried.run([{}])
        if first.der is None or not split.uris:
            raise DiarizeError(
                f"{setup.corpus.root}: no reference speech is left by the UEM, collar and overlap "
                "rule, so there is nothing to tune on; check them"
            )
        references = {item.uri: item.reference for item in tried.items}
        small = outcome.caution(len(split.uris), bool(split.halves))
        for warning in [
            *pairing.scoring_warnings(references, first.scores),
            *filter(None, [small]),
        ]:
            tried.warn(warning)
        best, winners = search.search(tried, space, split, limits.most_trials, deadline)
    corpus = {
        "name": setup.corpus.root.name,
        "recordings": len(split.uris),
        "unit": split.unit,
        "units": len(split.in_first),
    }
    return Tuning(
        [trial.describe() for trial in tried.done],
        best.describe(),
        importance.of_settings(space, flattened(base), split, tried.done),
        tried.failures,
        (*setup.corpus.warnings, *tried.warnings),
        holdout.assess(split, first, winners),
        corpus,
        setup.describe(),
        preset,
        base,
        space,
    )
