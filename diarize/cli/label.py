"""``diarize label``: who said what."""

from pathlib import Path

import click

from diarize.cli.console import Console
from diarize.errors import SettingsError

# Listed here too, so that --help imports no more than click.
FORMATS = ("json", "srt", "vtt", "csv", "txt", "docx", "eaf", "seglst", "stm")
LAYOUTS = ("turns", "f4", "maxqda", "nvivo")

shift_option = click.option(
    "--shift",
    type=float,
    default=0.0,
    metavar="SECONDS",
    help="Add this to the transcript's times, if its clock differs from the recording's.",
)
gaps_option = click.option(
    "--gaps-of",
    metavar="AUDIO",
    help="The recogniser skipped the gaps in this recording's timestamps; put them back.",
)
time_unit_option = click.option(
    "--time-unit",
    type=click.Choice(["s", "ms"], case_sensitive=False),
    help="Of the transcript's times, where it states none. Default: the one that fits the turns.",
)
rename_option = click.option(
    "--rename", "renames", multiple=True, metavar="OLD=NEW", help="Give a speaker another name."
)
layout_option = click.option(
    "--layout",
    type=click.Choice(LAYOUTS, case_sensitive=False),
    default="turns",
    help="Of .docx or .txt: a paragraph for each turn, or what that program imports.",
)
doubts_option = click.option(
    "--mark-doubts", is_flag=True, help="Mark the words and the speakers that are in doubt."
)


@click.command("label")
@click.argument("transcript")
@click.argument("diarization", required=False)
@click.option("-o", "--output", metavar="FILE", help="Write here, not to standard output.")
@click.option(
    "--format",
    type=click.Choice(FORMATS, case_sensitive=False),
    help="Default: the output's extension, else the transcript's format.",
)
@click.option(
    "--uri",
    metavar="ID",
    help="The recording to use from a file that has several. Default: the transcript's name.",
)
@rename_option
@layout_option
@doubts_option
@shift_option
@gaps_option
@time_unit_option
@click.option("-q", "--quiet", is_flag=True, help="Print no notices.")
def command(
    transcript: str,
    diarization: str | None,
    output: str | None,
    format: str | None,
    uri: str | None,
    renames: tuple[str, ...],
    layout: str,
    mark_doubts: bool,
    shift: float,
    gaps_of: str | None,
    time_unit: str | None,
    quiet: bool,
) -> None:
    """Put speakers on a transcript.

    TRANSCRIPT is the JSON of Whisper or another recogniser, SRT, WebVTT or a table. DIARIZATION is
    in any format that `run` writes. With word times, a segment is split where the speaker changes.
    Without DIARIZATION, a transcript that has speakers keeps them, and only changes its form.
    """
    from diarize.files import check_output, write_atomically
    from diarize.transcripts import labelling, mismatch, names, pairs
    from diarize.transcripts.documents import Document, format_named

    console = Console(quiet)
    output = None if output == "-" else output
    if output is not None:
        check_output(output, [transcript, diarization, gaps_of])
        format = format or format_named(output)
    else:
        check_printable(format)
    gaps = gaps_in(gaps_of, console)
    words, turns, title, media = pairs.read(transcript, diarization, uri, shift, time_unit, gaps)
    document = Document(
        format or (words.format if layout == "turns" else "txt"), layout, mark_doubts
    )
    renames = renames if turns else ()
    named = names.renamed(turns, renames)
    labelled = labelling.label(words, named, names.mapping(turns, renames), diarization is None)
    content = document.render(labelled, named, title, media, Path(output or "").parent)
    if output is None:
        console.result(content.decode())
    else:
        write_atomically(output, content)
    for notice in () if quiet else mismatch.notices(words, turns, shift):
        console.warn(f"{transcript}: {notice}")


def gaps_in(audio: str | None, console: Console, track: int | None = None) -> dict[float, float]:
    if audio is None:
        return {}
    from diarize.audio import open_audio

    with open_audio(audio, channel=1, track=track) as recording:  # of the default track
        gaps = recording.gaps()
    if not gaps:
        console.warn(f"{audio}: its timestamps have no gaps, so --gaps-of changes nothing")
    return gaps


def check_printable(format: str | None) -> None:
    if format == "docx":
        raise SettingsError("a Word document cannot go to standard output; give -o FILE.docx")
