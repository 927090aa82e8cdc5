"""``diarize eval``: diarize a corpus and score it."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from diarize.cli import options
from diarize.cli.score import scorer_option


@click.command("eval")
@click.argument("corpus")
@click.option("-o", "--output", required=True, metavar="FOLDER", help="Where the results go.")
@options.config("Settings. Repeat it to compare several.", multiple=True)
@options.corpus
@scorer_option
@options.scoring
@options.oracles
@click.option("--best-of", is_flag=True, help="Add the best DER of the 2 and 5 likeliest samples.")
@click.option("--floor", is_flag=True, help="Add the DER of true labels on the front end's steps.")
@click.option("--report", is_flag=True, help="Write a page per recording that shows its errors.")
@options.model
@options.execution
def command(
    corpus: str,
    output: str,
    configs: tuple[str, ...],
    as_json: bool,
    as_csv: bool,
    best_of: bool,
    floor: bool,
    report: bool,
    overrides: tuple[str, ...],
    seed: int | None,
    scheduler: str | None,
    quiet: bool,
    **given: Any,  # the keywords of Setup.of
) -> None:
    """Diarize a corpus, and score the results against its references.

    CORPUS is a manifest, a Kaldi or Lhotse data folder, or a folder with audio, references and
    perhaps UEM files at any depth. A failure does not stop the rest, and the same command resumes
    an interrupted run.
    """
    from diarize.batch.experiment import Experiment, named, run_experiment
    from diarize.batch.setup import Setup
    from diarize.cli import batches
    from diarize.scoring import sheets
    from diarize.settings.sections import load_settings

    console, style = batches.BatchConsole(quiet), options.style(as_json, as_csv)
    settings = {name: load_settings(one, overrides, seed) for name, one in named(configs).items()}
    execute = batches.executor(given["jobs"], scheduler, console)
    setup = Setup.of(corpus, None, (), None, **given)
    experiment = Experiment(
        corpus=setup.corpus,
        configs={name: replace(setup.options, settings=one) for name, one in settings.items()},
        config_files=named(configs),
        folder=Path(output),
        protocol=setup.protocol,
        oracle=replace(setup.oracle, best_of=best_of, floor=floor),
        report=report,
        flags=options.repeated(without=("config", "uem")),
    )
    document, failures = run_experiment(experiment, execute, console)
    console.result(sheets.render(document, style))
    console.conclude(failures)
