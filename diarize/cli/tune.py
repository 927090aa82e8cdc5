"""``diarize tune``: fit the settings to a corpus."""

from pathlib import Path
from typing import Any

import click

from diarize.cli import options
from diarize.cli.score import scorer_option


@click.command("tune")
@click.argument("corpus")
@click.option("-o", "--output", required=True, metavar="FILE.yaml", help="The tuned settings.")
@options.config("Settings to start from.")
@click.option("--space", metavar="FILE.yaml", help="The keys to vary, and their ranges.")
@click.option(
    "--vary",
    multiple=True,
    metavar="KEY=VALUES",
    help="Vary this key over LOW:HIGH, LOW:HIGH:log or A,B,C. Repeatable.",
)
@click.option("--trials", type=options.COUNT, metavar="N", help="At most.  [default: 60]")
@click.option("--minutes", type=float, metavar="M", help="End the search after this long.")
@click.option(
    "--report",
    is_flag=False,
    flag_value="",
    metavar="[FILE.html]",
    help="Write a page of the trials, by default beside the output.",
)
@options.trials(scorer_option)
def command(
    output: str,
    space: str | None,
    vary: tuple[str, ...],
    trials: int | None,
    minutes: float | None,
    report: str | None,
    as_json: bool,
    as_csv: bool,
    scheduler: str | None,
    quiet: bool,
    **given: Any,  # the arguments of Setup.of
) -> None:
    """Find the settings with the least DER on a corpus, and write them for -c.

    CORPUS is as for `eval`. The gain is measured on audio that was left out of the tuning, and
    unless it is clear the settings stay as they were. The same command resumes an interrupted run.
    """
    from diarize.batch import tuning

    tuning.require("optuna", "sklearn", "matplotlib")
    from diarize.batch import executors
    from diarize.batch.setup import Setup
    from diarize.batch.tuning import tuner
    from diarize.batch.tuning.search import Limits
    from diarize.cli import batches
    from diarize.settings.space import keys_set, load_space

    console, style = batches.BatchConsole(quiet), options.style(as_json, as_csv)
    limits, pool = Limits(trials, minutes), executors.pool(given["jobs"], scheduler, console.warn)
    setup = Setup.of(**given, progress=console.shows_bars)
    fixed = keys_set(given["overrides"])
    searched = load_space(setup.options.settings, space, vary, fixed, setup.oracle.speech)
    tuner.check_outputs(setup, given["config"], [output], space)
    page = tuner.page_beside(Path(output)) if report == "" else report
    if page:
        tuner.check_outputs(setup, given["config"], [output, page], space)
    found = tuner.tune(setup, given["config"], searched, limits, pool, console)
    found.write(output)
    console.result(found.render(style))
    if page:
        found.write_report(page)
    console.conclude(found.failures)
