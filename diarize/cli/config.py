"""``diarize config``: look at settings."""

import click

from diarize.cli.console import Console


@click.group("config")
def command() -> None:
    """Show presets and resolved settings."""


@command.command()
@click.argument("preset", metavar="[PRESET_OR_YAML]", required=False)
@click.option("-c", "--config", metavar="PRESET_OR_YAML", help="The same as the argument.")
@click.option("--set", "overrides", multiple=True, metavar="KEY=VALUE", help="Change one setting.")
@click.option("--seed", type=int, help="Change the seed.")
def show(
    preset: str | None, config: str | None, overrides: tuple[str, ...], seed: int | None
) -> None:
    """Print every setting as YAML that -c reads back."""
    from diarize.settings.sections import load_settings

    if preset and config:
        raise click.UsageError("give the configuration once, as the argument or with -c")
    Console().result(load_settings(preset or config, overrides, seed).to_yaml())
