"""``diarize score``"""

import click

from diarize.cli import options
from diarize.cli.console import Console
from diarize.errors import DiarizeError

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
    a folder, and turns may be in any format that `run` writes. -r, -s and -u may be repeated.
    """
    from diarize.formats import diarizations, folders
    from diarize.formats import uem as uem_format
    from diarize.scoring import Protocol, pairing, sheets

    console, style = Console(), options.style(as_json, as_csv)
    protocol = Protocol(collar, skip_overlap, scorer)
    references = folders.read_all(diarizations.expand(reference), diarizations.read_labels)
    if not any(labels.turns for labels in references.values()):
        raise DiarizeError(
            f"{', '.join(reference)}: has no SPEAKER lines or other turns, so there is "
            "nothing to score; check the reference"
        )
    outputs = folders.read_all(diarizations.expand(system), diarizations.read_turns)
    if len(references) == len(outputs) == 1:
        # One file on each side, of which one does not state its recording: they are a pair.
        (true,), (found,) = references, outputs
        if isinstance(found, diarizations.FileName):
            outputs = {true: outputs[found]}
        elif isinstance(true, diarizations.FileName):
            references = {found: references[true]}
    uems = folders.read_all(folders.expand(uem, ".uem"), uem_format.read) if uem else None

    scores, warnings = pairing.score_all(references, outputs, uems, protocol)
    for warning in warnings:
        console.warn(warning)
    regions = pairing.match(references, uems or (), "UEM")
    described = sheets.describe_protocol(protocol, [uri in regions for uri in references])
    console.result(sheets.render(sheets.sheet(described, scores), style))
