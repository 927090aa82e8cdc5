"""``diarize config``: look at settings."""

import click

from diarize.cli import options
from diarize.cli.console import Console


@click.group("config")
def command() -> None:
    """Show presets and resolved settings."""


@command.command()
@click.argument("preset", metavar="[PRESET_OR_YAML]", required=False)
@click.option("-c", "--config", metavar="PRESET_OR_YAML", help="The same as the argument.")
@click.option("--set", "overrides", multiple=True, metavar="KEY=VALUE", help="Change one setting.")
@click.option("--seed", type=int, help="Change the seed.")
@click.option("--all", "every", is_flag=True, help="Also print the keys that do nothing under it.")
@click.option("--upgrade", is_flag=True, help="Print settings saved in version 1 in today's keys.")
def show(
    preset: str | None,
    config: str | None,
    overrides: tuple[str, ...],
    seed: int | None,
    every: bool,
    upgrade: bool,
) -> None:
    """Print the settings that act, as YAML that -c reads back.

    Without a preset or a file, they are those of DIARIZE_CONFIG, or else the default.
    """
    from diarize.settings.sections import as_yaml, load_settings

    if preset and config:
        raise click.UsageError("give the configuration once, as the argument or with -c")
    settings = load_settings(preset or config or options.config_from_environment(), overrides, seed)
    console = Console()
    for notice in settings.origin.notices:
        console.warn(notice)
    if settings.origin.saved and not upgrade:
        remark = "# As an earlier release saved it. Add --upgrade to see the values that run.\n"
        console.result(remark + as_yaml(settings.to_dict()))
    else:
        console.result(settings.to_yaml() if every else as_yaml(settings.acting()))
