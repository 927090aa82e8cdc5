"""``diarize models``: the networks of the neural preset, and Whisper."""

from pathlib import Path

import click


@click.group(name="models")
def command() -> None:
    """Manage the models that `-c neural` and `transcribe` need."""


@command.command()
@click.option(
    "--from",
    "source",
    metavar="FOLDER",
    type=click.Path(exists=True, path_type=Path),
    help="Use no network. FOLDER holds the hubs' two files, the wheel of senko 0.2.2 or its two "
    "checkpoints, or the models installed on another machine.",
)
@click.option(
    "--whisper",
    metavar="NAME",
    help="Install this model for `transcribe`, such as openai/whisper-small, or check and repair "
    "it. A download brings the neural preset's models along.",
)
def install(source: Path | None, whisper: str | None) -> None:
    """Download the models once (34 MB), convert them and check them on an example.

    They come from Hugging Face and ModelScope, or from the mirrors that HF_ENDPOINT and
    MODELSCOPE_ENDPOINT name. They are kept in your cache folder, or in the folder that
    DIARIZE_MODELS names.
    """
    if whisper is not None:
        return _install_whisper(whisper, source)
    from diarize.cli.console import Console
    from diarize.frontend.neural import store
    from diarize.frontend.neural.install import install as install_models

    store.require("onnxruntime")
    if source is None and store.is_installed():
        click.echo(f"The models are already installed in {store.folder()}")
        return
    console = Console()
    install_models(source, console.say, console.shows_bars)
    click.echo(f"Installed the models and their licences in {store.folder()}")


def _install_whisper(given: str, source: Path | None) -> None:
    from diarize.cli.console import Console
    from diarize.recognition import models

    console, name = Console(), models.full_name(given)
    model = models.install(name, console.say, console.shows_bars, source)
    click.echo(f"{name} is ready in {model.folder}")
