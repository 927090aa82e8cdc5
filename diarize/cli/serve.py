"""``diarize serve``: OpenAI's transcription route, and diarization, over HTTP."""

import importlib.util
import os
from pathlib import Path

import click

from diarize.cli import options, transcribe
from diarize.cli.console import Console
from diarize.errors import DiarizeError, SettingsError
from diarize.settings.recognition import DEFAULT_MODEL

_PACKAGES = ("fastapi", "uvicorn", "python_multipart")
_SHARED = ("config", "overrides", "seed", "jobs", "device")  # options of transcribe


@click.command("serve", params=[one for one in transcribe.command.params if one.name in _SHARED])
@click.option(
    "--host",
    default="127.0.0.1",
    show_default=True,
    metavar="ADDRESS",
    help="Any but the loopback address needs DIARIZE_API_KEY.",
)
@click.option(
    "--port",
    type=click.IntRange(0, 65535),
    default=8000,
    show_default=True,
    metavar="N",
    help="0 takes a free one.",
)
@click.option(
    "--model",
    metavar="NAME_OR_FOLDER",
    help=f"The Whisper model, downloaded if need be.  [default: {DEFAULT_MODEL}, if installed]",
)
@click.option(
    "--queue",
    type=click.IntRange(min=0),
    default=16,
    show_default=True,
    metavar="N",
    help="Requests that may wait. Further ones get 429.",
)
@click.option(
    "--max-upload",
    type=options.COUNT,
    default=8000,  # eleven hours of stereo WAV at 48 kHz
    show_default=True,
    metavar="MB",
    help="The largest request.",
)
@click.option("-q", "--quiet", is_flag=True, help="Print only the address and errors.")
def command(
    host: str,
    port: int,
    model: str | None,
    device: str | None,
    config: str | None,
    overrides: tuple[str, ...],
    seed: int | None,
    jobs: int | None,
    queue: int,
    max_upload: int,
    quiet: bool,
) -> None:
    """Answer OpenAI's transcription route, with speakers.

    Give an OpenAI client the printed address, with /v1, as its base URL. POST /v1/diarize says who
    spoke when, and needs no Whisper. With DIARIZE_API_KEY set, requests must send that key.
    """
    for package in _PACKAGES:
        if importlib.util.find_spec(package) is None:
            raise DiarizeError(
                f"serving needs {package}; run `pip install '.[serve]'` in diarize's folder"
            )
    from diarize.api import Pipeline
    from diarize.cores import available_cores
    from diarize.server import app, listening

    console = Console(quiet)
    policy = app.Policy(host, _key(), jobs or available_cores(), queue, max_upload)
    with listening.listen(host, port, bool(policy.key)) as listener:
        model = _installed_default() if model is None else model
        pipeline = Pipeline(
            config, overrides=overrides, seed=seed, model=model, device=device or "cpu", jobs=jobs
        )
        if model is None:
            console.say("Serving without Whisper, so only diarizing. --model small adds it.")
        pipeline.warm_up(progress=console.shows_bars)
        ready = f"Listening on {listening.url(listener)}"
        served = app.create(pipeline, _names(model), policy)
        listening.serve(served, listener, quiet, lambda: click.echo(ready, err=True))


def _key() -> str | None:
    key = os.environ.get("DIARIZE_API_KEY", "").strip()
    if not (key.isascii() and key.isprintable()):
        raise SettingsError("DIARIZE_API_KEY cannot go in a header; use only printable ASCII")
    return key or None


def _installed_default() -> str | None:
    """Someone who only diarizes should not be made to wait for a download."""
    from diarize.recognition import extra, models

    try:
        extra.require()
    except DiarizeError:
        return None
    return DEFAULT_MODEL if models.installed(DEFAULT_MODEL) else None


def _names(model: str | None) -> list[str]:
    """What requests may call it. The first is listed, and gives away no path."""
    from diarize.recognition import models

    if model is None:
        return []
    full = models.full_name(model)
    return [Path(full).name, model] if os.path.isabs(full) else [full, model]
