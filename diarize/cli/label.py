"""``diarize label``: who said what."""

from pathlib import Path

import click

from diarize.cli.console import Console
from diarize.errors import DiarizeError, SettingsError

_FORMATS = ("json", "srt", "vtt", "csv", "txt")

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


@click.command("label")
@click.argument("transcript")
@click.argument("diarization")
@click.option("-o", "--output", metavar="FILE", help="Write here, not to standard output.")
@click.option(
    "--format",
    type=click.Choice(_FORMATS, case_sensitive=False),
    help="Default: the output's extension, else the transcript's format.",
)
@click.option(
    "--uri",
    metavar="ID",
    help="The recording to use from an RTTM that has several. Default: the transcript's name.",
)
@click.option(
    "--rename", "renames", multiple=True, metavar="OLD=NEW", help="Give a speaker another name."
)
@shift_option
@gaps_option
@time_unit_option
@click.option("-q", "--quiet", is_flag=True, help="Print no notices.")
def command(
    transcript: str,
    diarization: str,
    output: str | None,
    format: str | None,
    uri: str | None,
    renames: tuple[str, ...],
    shift: float,
    gaps_of: str | None,
    time_unit: str | None,
    quiet: bool,
) -> None:
    """Put speakers on a transcript.

    TRANSCRIPT is the JSON of Whisper or another recogniser, SRT, WebVTT or a table. DIARIZATION is
    in any format that `run` writes. With word times, a segment is split where the speaker changes.
    """
    from diarize import transcripts
    from diarize.files import check_output, write_atomically
    from diarize.formats import diarizations
    from diarize.transcripts import doubts, labelling, names

    console = Console(quiet)
    output = None if output == "-" else output
    if output is not None:
        check_output(output, [transcript, diarization, gaps_of])
        format = format or _format_named(output)
    try:
        turns = diarizations.read(diarization, uri, transcript).turns
    except DiarizeError:
        transcripts.read(transcript, shift, unit="s")  # which says so if the two are swapped
        raise
    words = transcripts.read(transcript, shift, turns, time_unit, gaps_in(gaps_of, console))
    if words.segments and not turns:
        raise DiarizeError(
            f"{diarization}: has no turns, so no speaker can be given; "
            "check that it is the diarization of this recording"
        )
    labelled = labelling.label(words, names.renamed(turns, renames) if turns else ())
    text = transcripts.dumps(labelled, format or words.format)
    if output is None:
        console.result(text)
    else:
        write_atomically(output, text)
    for notice in () if quiet else doubts.notices(words, turns, shift):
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


def _format_named(output: str) -> str | None:
    extension = Path(output).suffix.lower().removeprefix(".")
    if extension and extension not in _FORMATS:
        raise SettingsError(
            f"{output}: a transcript cannot be written as .{extension}; "
            f"use one of .{', .'.join(_FORMATS)}, or give --format"
        )
    return extension or None
