"""``diarize score``"""

import click

from diarize.cli import options
from diarize.cli.console import Console

scorer_option = click.option(
    "--scorer",
    type=click.Choice(["nist", "pyannote"]),
    default="nist",
    show_default=True,
    help="md-eval's rules, or pyannote.metrics with purity, coverage and detection error.",
)


@click.command("score")
@click.option("-r", "--reference", multiple=True, required=True, metavar="PATH", help="True turns.")
@click.option("-s", "--system", multiple=True, required=True, metavar="PATH", help="Found turns.")
@click.option("-u", "--uem", multiple=True, metavar="PATH", help="The stretches to score.")
@scorer_option
@options.scoring
def command(
    reference: tuple[str, ...],
    system: tuple[str, ...],
    uem: tuple[str, ...],
    scorer: str,
    collar: float,
    skip_overlap: bool,
    as_json: bool,
    as_csv: bool,
) -> None:
    """Score RTTM files against references.

    The rules are those of NIST's md-eval, unless you choose another scorer. Each PATH is a file or
    a folder, and turns may be in any format that `run` writes, STM, ELAN or a Kaldi data folder.
    -r, -s and -u may be repeated.
    """
    from diarize.scoring import Protocol, loading, sheets

    console, style = Console(), options.style(as_json, as_csv)
    sheet, warnings = loading.score(reference, system, uem, Protocol(collar, skip_overlap, scorer))
    for warning in warnings:
        console.warn(warning)
    console.result(sheets.render(sheet, style))
