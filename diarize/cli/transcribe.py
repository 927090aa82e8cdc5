"""``diarize transcribe``: who said what. It is ``run`` with a recogniser and documents."""

import copy
import os
from typing import Any

import click

from diarize.cli import label, run
from diarize.cli.console import Console
from diarize.errors import DiarizeError, SettingsError
from diarize.settings.recognition import (
    DEFAULT_BEAM,
    DEFAULT_MODEL,
    DEVICES,
    WIDEST_BEAM,
    Recognition,
)


def _of_run() -> list[click.Parameter]:
    params = [copy.copy(param) for param in run.command.params]
    for param in params:
        if isinstance(param, click.Option) and param.name == "format":
            param.type = click.Choice(label.FORMATS, case_sensitive=False)
            param.help = "[default: by the output's extension, else txt]"
        elif isinstance(param, click.Option) and param.name == "config":
            param.help = "Settings.  [default: $DIARIZE_CONFIG, or neural if installed, or default]"
    return params


@click.command("transcribe", params=_of_run())
@click.option(
    "--model",
    metavar="NAME_OR_FOLDER",
    help=f"A Whisper model on Hugging Face or in a folder, or a size.  [default: {DEFAULT_MODEL}]",
)
@click.option(
    "--language",
    metavar="CODES",
    help="One, such as de, or several to choose from, such as en,de.  [default: any]",
)
@click.option(
    "--terms",
    multiple=True,
    metavar="TEXT",
    help="Names and terms to spell so, with commas between them. May be repeated.",
)
@click.option("--terms-file", metavar="FILE", help="The same, one on each line.")
@click.option(
    "--beam-size",
    type=click.IntRange(1, WIDEST_BEAM),
    metavar="N",
    help=f"Readings weighed at once; more are slower.  [default: {DEFAULT_BEAM}]",
)
@click.option(
    "--no-cache", is_flag=True, help="Keep no recognised words, and use none kept before."
)
@click.option(
    "--device",
    type=click.Choice(DEVICES, case_sensitive=False),
    help="Where Whisper runs. cuda has not been tried on a GPU.  [default: cpu]",
)
@label.rename_option
@label.layout_option
@label.doubts_option
def command(
    model: str | None,
    language: str | None,
    terms: tuple[str, ...],
    terms_file: str | None,
    beam_size: int | None,
    no_cache: bool,
    device: str | None,
    renames: tuple[str, ...],
    layout: str,
    mark_doubts: bool,
    **given: Any,  # the options of run
) -> None:
    """Write down who said what: diarize transcribe talk.mp3 -o talk.docx

    AUDIO is one or more audio or video files or folders, or - for standard input. The first run
    downloads the model. A run that is stopped goes on from where it was, and other hints, names or
    formats recognise nothing again.
    """
    from diarize.recognition import extra

    extra.require()
    from diarize.batch.writing import TranscriptWriter
    from diarize.formats.text import read_text
    from diarize.recognition import devices, models
    from diarize.transcripts import names
    from diarize.transcripts.documents import Document

    console = Console(given["quiet"])
    names.check(renames)
    writing = TranscriptWriter(Document(_format(**given), layout, mark_doubts), renames)
    terms += (read_text(terms_file),) if terms_file else ()
    name = DEFAULT_MODEL if model is None else model
    wanted = Recognition(
        name, language, terms, beam_size or DEFAULT_BEAM, not no_cache, device=device or "cpu"
    )
    if given["scheduler"] is None:
        devices.check(wanted.device)
    # A slip of the finger should not cost a download first.
    if not any(path == "-" or os.path.exists(path) for path in given["audio"]):
        raise DiarizeError(f"{given['audio'][0]}: no such file; check the path")
    recognition = models.prepared(wanted, console.say, console.shows_bars)
    _choose_preset(given, console)
    assert run.command.callback
    run.command.callback(**given, recognition=recognition, writing=writing, terms_file=terms_file)


def _choose_preset(given: dict[str, Any], console: Console) -> None:
    """As if the user had given it, so that results and pages repeat it."""
    from diarize.batch import cluster
    from diarize.recognition import preset

    def on_workers() -> bool:
        return given["scheduler"] is None or cluster.all_run_neural(given["scheduler"])

    config = preset.for_transcribing(given["config"], given["overrides"], on_workers)
    given["config"] = click.get_current_context().params["config"] = config
    if _is_batch(**given):  # which has no summary
        console.say(f"Finding the speakers with the {config or 'default'} preset.")


def _is_batch(audio: tuple[str, ...], combine: bool, link: bool, **_: Any) -> bool:
    return link or (not combine and (len(audio) > 1 or os.path.isdir(audio[0])))


def _format(output: str | None, format: str | None, **given: Any) -> str:
    from diarize.transcripts.documents import FORMATS, format_named

    if output in (None, "-"):
        label.check_printable(format)
        return format or "txt"
    if os.path.isdir(output) or output.endswith(("/", os.sep)):
        return format or "txt"
    if _is_batch(**given):
        if (extension := os.path.splitext(output)[1][1:].lower()) in FORMATS:
            raise SettingsError(
                f"{output}: with {'--link' if given['link'] else 'several recordings'}, -o must be "
                f"a folder; give -o FOLDER --format {extension}"
            )
        return format or "txt"
    return format or format_named(output) or "txt"
