"""The ``diarize`` command. Each subcommand is a module with a click command named ``command``."""

import contextlib
import importlib
import os
import sys
import threading

import click

from diarize.cli import process
from diarize.errors import DiarizeError, SettingsError, unexpected

COMMANDS = (
    "run",
    "transcribe",
    "live",
    "serve",
    "eval",
    "score",
    "tune",
    "sweep",
    "label",
    "report",
    "config",
    "models",
)


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        return importlib.import_module(f"diarize.cli.{cmd_name}").command


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="sticky-diarize")
def cli() -> None:
    """Say who spoke when in a recording, without being told how many people speak."""


def program() -> None:
    """``main``, in a process that does nothing else."""
    process.tune()
    with process.cleaning_up_if_terminated():
        main()


def main() -> None:
    """Run the command line; every failure becomes one line and an exit status."""
    try:
        status = cli.main(prog_name="diarize", standalone_mode=False)
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        status = 2
    except click.ClickException as error:
        status = _fail(error.format_message(), error.exit_code)
    except DiarizeError as error:
        status = _fail(str(error), 2 if isinstance(error, SettingsError) else 1)
    except (click.Abort, KeyboardInterrupt):
        status = _fail("interrupted", 130)
        # A worker that is compiling cannot be stopped, and a normal exit would wait for it.
        if any(thread.name.startswith("diarize") for thread in threading.enumerate()):
            os._exit(status)
    except Exception as error:
        if os.environ.get("DIARIZE_TRACEBACK"):
            raise
        status = _fail(unexpected(error), 1)
        _drop_unwritten_output()
    sys.exit(status)


def _drop_unwritten_output() -> None:
    """Or Python would fail again, noisily, when it flushes at exit."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _fail(message: str, status: int) -> int:
    with contextlib.suppress(OSError):  # standard error may be on the full disk too
        click.echo("diarize: error: " + " ".join(message.splitlines()), err=True)
    return status
