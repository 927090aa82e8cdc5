"""``diarize report``: open any diarization in the page."""

from dataclasses import replace

import click

from diarize.cli.console import Console
from diarize.cli.label import gaps_in, gaps_option, shift_option, time_unit_option
from diarize.cli.options import COUNT, repeatable
from diarize.diarization import Diarization


@click.command("report")
@click.argument("audio")
@click.argument("diarization")
@click.option("-o", "--output", required=True, metavar="FILE.html", help="Where the page goes.")
@click.option("--transcript", metavar="FILE", help="Show these words beside the lanes.")
@shift_option
@gaps_option
@time_unit_option
@click.option(
    "--hints",
    metavar="FILE",
    help="The hints that the run was given. Default: those in a JSON result.",
)
@click.option("--uem", metavar="FILE", help="Embed only these stretches.")
@click.option(
    "--uri",
    metavar="ID",
    help="The recording to use from an RTTM that has several. Default: the audio's name.",
)
@click.option("--channel", type=COUNT, metavar="N", help="Use only this channel, counting from 1.")
@click.option("--track", type=COUNT, metavar="N", help="Use only this track, counting from 1.")
@click.option("-q", "--quiet", is_flag=True, help="Print no notices.")
def command(
    audio: str,
    diarization: str,
    output: str,
    transcript: str | None,
    shift: float,
    gaps_of: str | None,
    time_unit: str | None,
    hints: str | None,
    uem: str | None,
    uri: str | None,
    channel: int | None,
    track: int | None,
    quiet: bool,
) -> None:
    """Make a page to listen to a diarization and correct it.

    DIARIZATION is in any format that `run` writes, ours or another tool's. The page is one file
    that works offline, and it contains the sound.
    """
    if (shift or gaps_of) and not transcript:
        flag = "--shift" if shift else "--gaps-of"
        raise click.UsageError(f"{flag} moves a transcript; give one with --transcript")
    from diarize import transcripts
    from diarize.audio import open_audio
    from diarize.cli import run
    from diarize.files import check_output
    from diarize.formats import diarizations, rttm
    from diarize.formats import uem as uems
    from diarize.formats.ids import candidates, recording_id
    from diarize.report import rerun, write_report
    from diarize.transcripts import mismatch

    console = Console(quiet)
    output = "/dev/stdout" if output == "-" else output
    check_output(output, [audio, diarization, transcript, uem, hints, gaps_of])
    result = diarizations.read(diarization, uri, audio)
    if result.options is not None:
        result = replace(result, options=tuple(repeatable(result.options, run.command)))
    if hints is not None:
        result = _with_hints(result, hints)
    excerpt = None if uem is None else rttm.select(uems.read(uem), result.uri, uem)
    words = None
    if transcript:
        gaps = gaps_in(gaps_of, console, track)
        words = transcripts.read(
            transcript, shift, result.turns, time_unit, gaps, uri or result.uri
        )
    notices = []
    if uri is None and audio != "-" and not candidates(recording_id(audio), [result.uri]):
        notices.append(f"{diarization} is of {result.uri}; check that this is {audio}")
    if words is not None:
        # Words outside an excerpt are far from every turn, and rightly so.
        found = [] if excerpt or result.excerpt else mismatch.notices(words, result.turns, shift)
        notices += [f"{transcript}: {notice}" for notice in found]
    again = rerun.guess(audio, result, channel, track, uem)
    given = {"--transcript": transcript, "--shift": shift, "--time-unit": time_unit}
    given |= {"--gaps-of": gaps_of, "--channel": channel, "--track": track}
    with_words = ["diarize", "report", rerun.as_argument(audio)]
    with_words += [word for flag, value in given.items() if value for word in (flag, str(value))]
    result = replace(result, notices=(*result.notices, *notices))
    with open_audio(audio, channel=channel, track=track) as recording:
        notices += write_report(
            output,
            result,
            recording,
            uem=excerpt,
            command=again,
            transcript=words,
            words_command=with_words if transcript else None,
        )
    for notice in (*recording.notices, *notices):
        console.warn(notice)


def _with_hints(result: Diarization, path: str) -> Diarization:
    from diarize.formats.ids import as_field
    from diarize.settings.time_marks import TimeMarks

    hints = TimeMarks(hints=path).hints_of(result.uri)
    # RTTM has underscores for the spaces in a name, and the hints have it as it was typed.
    names = {as_field(hint.speaker): hint.speaker for hint in hints}
    turns = [replace(t, speaker=names.get(as_field(t.speaker), t.speaker)) for t in result.turns]
    return replace(result, turns=tuple(turns), hints=hints)
