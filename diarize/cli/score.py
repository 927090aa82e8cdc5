"""``diarize score``"""

from pathlib import Path

import click

from diarize.cli import options
from diarize.cli.console import Console
from diarize.errors import DiarizeError
from diarize.turns import Turn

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
    a folder, and each of the three options may be repeated.
    """
    from diarize.formats import folders, rttm
    from diarize.formats import uem as uem_format
    from diarize.scoring import Protocol, pairing, sheets

    console, style = Console(), options.style(as_json, as_csv)
    protocol = Protocol(collar, skip_overlap, scorer)
    references = folders.read_all(folders.expand(reference, ".rttm"), rttm.read)
    if not any(labels.turns for labels in references.values()):
        raise DiarizeError(
            f"{', '.join(reference)}: has no SPEAKER lines, so there is nothing to score; "
            "check the reference"
        )
    outputs = folders.read_all(folders.expand(system, ".rttm"), _read_output)
    uems = folders.read_all(folders.expand(uem, ".uem"), uem_format.read) if uem else None

    scores, warnings = pairing.score_all(references, outputs, uems, protocol)
    for warning in warnings:
        console.warn(warning)
    regions = pairing.match(references, uems or (), "UEM")
    described = sheets.describe_protocol(protocol, [uri in regions for uri in references])
    console.result(sheets.render(sheets.sheet(described, scores), style))


def _read_output(path: Path) -> dict[str, list[Turn]]:
    from diarize.formats import json_result, rttm

    if path.suffix.lower() == ".json":
        result = json_result.read(path)
        return {result.uri: list(result.turns)}
    return rttm.read_turns(path)
