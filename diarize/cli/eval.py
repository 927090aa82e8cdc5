"""``diarize eval``: diarize a corpus and score it."""

from pathlib import Path
from typing import Any

import click

from diarize.cli import options
from diarize.cli.score import scorer_option


@click.command("eval")
@click.argument("corpus")
@click.option("-o", "--output", required=True, metavar="FOLDER", help="Where the results go.")
@click.option(
    "-c",
    "--config",
    "configs",
    multiple=True,
    metavar="PRESET_OR_YAML",
    help="Settings. Repeat it to compare several.  [default: default]",
)
@click.option("-r", "--reference", multiple=True, metavar="PATH", help="Use these references.")
@click.option("-u", "--uem", multiple=True, metavar="PATH", help="Use these UEM files.")
@click.option("--audio", metavar="PATTERN", help="Use only audio like this, such as '*_d01_*'.")
@scorer_option
@options.scoring
@click.option("--reference-speech", is_flag=True, help="Take speech regions from the reference.")
@click.option("--reference-count", is_flag=True, help="Take speaker counts from the reference.")
@click.option("--best-of", is_flag=True, help="Add the best DER of the 2 and 5 likeliest samples.")
@click.option("--floor", is_flag=True, help="Add the DER of true labels on the front end's steps.")
@click.option("--report", is_flag=True, help="Write a page per recording that shows its errors.")
@options.model
@options.execution
def command(
    corpus: str,
    output: str,
    configs: tuple[str, ...],
    reference: tuple[str, ...],
    uem: tuple[str, ...],
    audio: str | None,
    scorer: str,
    collar: float,
    skip_overlap: bool,
    as_json: bool,
    as_csv: bool,
    reference_speech: bool,
    reference_count: bool,
    best_of: bool,
    floor: bool,
    report: bool,
    overrides: tuple[str, ...],
    seed: int | None,
    scheduler: str | None,
    quiet: bool,
    **given: Any,  # fields of Options
) -> None:
    """Diarize a corpus, and score the results against its references.

    CORPUS is a manifest, or a folder with audio, RTTM and perhaps UEM files at any depth. A
    failure does not stop the rest, and the same command resumes an interrupted run.
    """
    from diarize.batch import corpus as corpora
    from diarize.batch.evaluation import Peeks
    from diarize.batch.experiment import Experiment, conduct, named
    from diarize.cli import batches
    from diarize.scoring import Protocol, sheets
    from diarize.settings.options import Options
    from diarize.settings.sections import load_settings

    console, style = batches.BatchConsole(quiet), options.style(as_json, as_csv)
    if reference_count and any(value for key, value in given.items() if "speakers" in key):
        raise click.UsageError("give --reference-count or a number of speakers, not both")
    by_name = {
        name: Options(load_settings(config, overrides, seed), **given)
        for name, config in named(configs).items()
    }
    protocol = Protocol(collar, skip_overlap, scorer)
    execute = batches.executor(given["jobs"], scheduler, console)
    experiment = Experiment(
        corpus=corpora.load(Path(corpus), reference, uem, audio, given["combine"]),
        configs=by_name,
        config_files=named(configs),
        folder=Path(output),
        protocol=protocol,
        peeks=Peeks(reference_speech, reference_count, best_of, floor),
        report=report,
        flags=options.repeated(without=("config", "uem")),
    )
    document, failures = conduct(experiment, execute, console)
    console.result(sheets.render(document, style))
    console.conclude(failures)
