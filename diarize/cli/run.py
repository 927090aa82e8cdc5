"""``diarize run``: who spoke when."""

import os
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import click

from diarize.cli import options
from diarize.formats import FORMATS, render
from diarize.result import Result

MOST_ALTERNATIVES = 100


def _enrolments(ctx: click.Context, param: click.Parameter, values: tuple[str, ...]) -> Any:
    from diarize.settings.clips import file_of

    def exists(clip: str) -> bool:
        return os.path.exists(file_of(clip))

    clips = defaultdict(list)
    for value in values:
        name, _, audio = value.partition("=")
        # A name may itself hold "=", if the file says so by existing.
        while not exists(audio) and exists(audio.partition("=")[2]):
            more, _, audio = audio.partition("=")
            name += f"={more}"
        if not name.strip() or not audio:
            raise click.BadParameter(f"{value!r} is not NAME=AUDIO, such as Ada=ada.wav")
        # The shell leaves a tilde after "=" alone.
        clips[name.strip()].append(os.path.expanduser(audio))
    return dict(clips)


def _offsets(ctx: click.Context, param: click.Parameter, values: tuple[str, ...]) -> Any:
    offsets = {}
    for value in values:
        file, _, seconds = value.rpartition("=")
        try:
            offsets[file] = float(seconds)
        except ValueError:
            file = ""
        if not file:
            raise click.BadParameter(f"{value!r} is not FILE=SECONDS, such as guest.wav=1.5")
    return offsets


@click.command("run")
@click.argument("audio", nargs=-1, required=True)
@click.option(
    "-o",
    "--output",
    metavar="PATH",
    help="A file, or a folder for several recordings.  [default: standard output]",
)
@options.config("Settings.")
@options.model
@click.option(
    "--offset",
    "offsets",
    multiple=True,
    callback=_offsets,
    metavar="FILE=SECONDS",
    help="With --combine: this file starts so much later than the first. May be repeated.",
)
@click.option("--speech", metavar="RTTM", help="Take the speech regions from this reference.")
@click.option("--uem", metavar="FILE", help="Diarize only the stretches in this UEM.")
@click.option(
    "--hints",
    metavar="FILE",
    help="Stretches whose speakers you are sure of, as RTTM, JSON or Audacity labels.",
)
@click.option("--uri", metavar="ID", help="The recording's id.  [default: the file's name]")
@click.option(
    "--format",
    type=click.Choice(list(FORMATS), case_sensitive=False),
    help="[default: by the output's extension, else rttm]",
)
@click.option(
    "--alternatives",
    type=click.IntRange(0, MOST_ALTERNATIVES),
    default=0,
    metavar="N",
    help="Also write the N most probable segmentations, as NAME.alt1.rttm and so on.",
)
@click.option(
    "--report",
    metavar="FILE.html",
    help="Also write a page to listen and correct on; a folder for several recordings.",
)
@click.option(
    "--enroll",
    multiple=True,
    callback=_enrolments,
    metavar="NAME=AUDIO",
    help="Give this name to the speaker heard in this clip, or in FILE#t=12,25. May be repeated.",
)
@click.option(
    "--link", is_flag=True, help="Give each person one label in all recordings; needs -c neural."
)
@options.execution
def command(
    audio: tuple[str, ...],
    output: str | None,
    config: str | None,
    overrides: tuple[str, ...],
    seed: int | None,
    speech: str | None,
    uem: str | None,
    hints: str | None,
    uri: str | None,
    format: str | None,
    report: str | None,
    scheduler: str | None,
    quiet: bool,
    offsets: dict[str, float],
    writing: Any = None,  # with ``recognition``, these two come from ``transcribe``
    terms_file: str | None = None,
    **given: Any,  # fields of Options
) -> None:
    """Say who spoke when.

    AUDIO is one or more audio or video files or folders, or - for standard input. With several,
    a failure does not stop the rest, and the same command resumes an interrupted run.
    """
    from diarize.batch import inputs, recordings, single
    from diarize.batch.jobs import Job
    from diarize.batch.outputs import Destination
    from diarize.cli import batches, summary
    from diarize.settings.offsets import by_place
    from diarize.settings.options import Options
    from diarize.settings.sections import load_settings
    from diarize.settings.time_marks import TimeMarks

    console = batches.BatchConsole(quiet)
    settings = load_settings(config, overrides, seed)
    placed = by_place(offsets, inputs.audio_files(audio)) if offsets else {}
    chosen = Options(settings, progress=console.shows_bars, offsets=placed, **given)
    found = inputs.recordings(audio, chosen.combine, uri)
    execute = batches.executor(chosen.jobs, scheduler, console)
    marks = TimeMarks(speech, uem, hints)
    spared: list[Any] = [*marks.files, *filter(None, [config, terms_file])]
    destination = Destination(
        None if output == "-" else output, format, report, spared, options.repeated(), writing
    )

    def show(result: Result, notices: Sequence[str]) -> None:
        if destination.output is None and writing:
            console.result(writing.render(result, audio[0]).decode())
        elif destination.output is None:
            console.result(render(result, format or "rttm"))
        for notice in notices:
            console.warn(f"{'standard input' if audio[0] == '-' else audio[0]}: {notice}")
        console.say(summary.describe(result))

    several = len(audio) > 1 or inputs.is_folder(audio[0])
    if chosen.link or (several and not chosen.combine):
        console.conclude(recordings.run(found, chosen, marks, destination, execute, console))
    else:
        ((uri, files),) = found.items()
        job = Job(files, marks.apply(replace(chosen, uri=uri)))
        single.run(job, destination, None if scheduler is None else execute, show)
