"""``diarize label``: who said what."""

from pathlib import Path

import click

from diarize.errors import DiarizeError, SettingsError
from diarize.turns import Turn

_FORMATS = ("json", "srt", "vtt", "txt")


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
@click.option("-q", "--quiet", is_flag=True, help="Print no notices.")
def command(
    transcript: str,
    diarization: str,
    output: str | None,
    format: str | None,
    uri: str | None,
    quiet: bool,
) -> None:
    """Put speakers on a transcript.

    TRANSCRIPT is Whisper or WhisperX JSON, SRT or WebVTT. DIARIZATION is RTTM, or the JSON of
    diarize run. With word times, a segment is split where the speaker changes.
    """
    from diarize import transcripts
    from diarize.files import check_output, write_atomically
    from diarize.transcripts import labelling

    output = None if output == "-" else output
    if output is not None:
        check_output(output, [transcript, diarization])
        format = format or _format_named(output)
    words = transcripts.read(transcript)
    turns = _turns(diarization, transcript, uri)
    if words.segments and not turns:
        raise DiarizeError(
            f"{diarization}: has no turns, so no speaker can be given; "
            "check that it is the diarization of this recording"
        )
    labelled = labelling.label(words, turns)
    text = transcripts.dumps(labelled, format or words.format)
    if output is None:
        click.echo(text.encode("utf-8", "replace"), nl=False)
    else:
        write_atomically(output, text)
    if quiet:
        return
    if not labelled.segments:
        click.echo(f"diarize: {transcript}: the transcript is empty", err=True)
    elif far := labelling.count_far(labelled, turns):
        click.echo(
            f"diarize: {far} of {len(labelled.segments)} segments lie far from any turn of "
            f"{diarization}, and have the nearest speaker",
            err=True,
        )


def _format_named(output: str) -> str | None:
    extension = Path(output).suffix.lower().removeprefix(".")
    if extension and extension not in _FORMATS:
        raise SettingsError(
            f"{output}: a transcript cannot be written as .{extension}; "
            f"use one of .{', .'.join(_FORMATS)}, or give --format"
        )
    return extension or None


def _turns(path: str, transcript: str, uri: str | None) -> list[Turn]:
    from diarize.formats import json_result, rttm
    from diarize.formats.text import read_text

    text = read_text(path)
    if text.lstrip().startswith(("{", "[")) or '"turns":' in text:
        return list(json_result.loads(text, path).turns)
    by_uri = {name: labels.turns for name, labels in rttm.loads(text, path).items()}
    if uri is None and len(by_uri) <= 1:
        return next(iter(by_uri.values()), [])
    return rttm.select(by_uri, uri or rttm.recording_id(transcript), path)
