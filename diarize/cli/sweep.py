"""``diarize sweep``: the scores on a corpus, over given values of one or two keys."""

from pathlib import Path
from typing import Any

import click

from diarize.cli import options
from diarize.cli.score import scorer_option


@click.command("sweep")
@click.argument("corpus")
@click.option(
    "--vary", multiple=True, required=True, metavar="KEY=A,B,C", help="Give it once or twice."
)
@click.option("-o", "--output", required=True, metavar="FOLDER", help="For the CSV and the plot.")
@options.config("The other settings.")
@options.trials(scorer_option)
def command(
    vary: tuple[str, ...],
    output: str,
    as_json: bool,
    as_csv: bool,
    scheduler: str | None,
    quiet: bool,
    **given: Any,  # the arguments of Setup.of
) -> None:
    """Score a corpus over given values of one or two keys.

    CORPUS is as for `eval`. It prints a table, and writes sweep.csv and sweep.png.
    """
    from diarize.batch import tuning

    tuning.require("matplotlib")
    from diarize.batch import executors
    from diarize.batch.setup import Setup
    from diarize.batch.tuning import sweep
    from diarize.cli import batches
    from diarize.settings.space import load_space

    console, style = batches.BatchConsole(quiet), options.style(as_json, as_csv)
    pool = executors.pool(given["jobs"], scheduler, console.warn)
    setup = Setup.of(**given, progress=console.shows_bars)
    space = load_space(setup.options.settings, None, vary, (), setup.oracle.speech, keep_names=True)
    document = sweep.sweep(setup, space, Path(output), pool, console)
    console.result(sweep.render(document, style))
    console.conclude(document["failures"])
