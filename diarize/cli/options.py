"""Options that several commands share."""

import os
from collections.abc import Callable, Collection, Sequence
from typing import Any

import click

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]

COUNT = click.IntRange(min=1)

_REPEATED = (
    *("config", "overrides", "seed", "num_speakers", "min_speakers", "max_speakers"),
    *("speech", "uem", "track", "combine", "offsets", "enroll"),
    *(
        "model",
        "language",
        "terms",
        "terms_file",
        "beam_size",
        "no_cache",
        "device",
    ),  # of transcribe
)


def _group(*options: Decorator) -> Decorator:
    def apply(function: Callable[..., Any]) -> Callable[..., Any]:
        for option in reversed(options):
            function = option(function)
        return function

    return apply


def config_from_environment() -> str | None:
    return os.environ.get("DIARIZE_CONFIG") or None


def config(purpose: str, multiple: bool = False) -> Decorator:
    """Not by click's ``envvar``, which would split a path at its spaces for ``multiple``."""

    def default() -> str | list[str] | None:
        named = config_from_environment()
        return list(filter(None, [named])) if multiple else named

    return click.option(
        "-c",
        "--config",
        "configs" if multiple else "config",
        multiple=multiple,
        default=default,
        metavar="PRESET_OR_YAML",
        help=f"{purpose}  [default: $DIARIZE_CONFIG, or default]",
    )


model = _group(
    click.option(
        "--set", "overrides", multiple=True, metavar="KEY=VALUE", help="Change one setting."
    ),
    click.option("--seed", type=int, metavar="N", help="Seed for the sampler."),
    click.option("--num-speakers", type=COUNT, metavar="N", help="Exactly this many speak."),
    click.option("--min-speakers", type=COUNT, metavar="N", help="At least this many speak."),
    click.option("--max-speakers", type=COUNT, metavar="N", help="At most this many speak."),
    click.option(
        "--channel", type=COUNT, metavar="N", help="Use only this channel, counting from 1."
    ),
    click.option(
        "--track", type=COUNT, metavar="N", help="Use only this audio track, counting from 1."
    ),
    click.option(
        "--combine", is_flag=True, help="Take several files as the microphones of one recording."
    ),
)

execution = _group(
    click.option(
        "-j",
        "--jobs",
        type=click.IntRange(1, 4096),
        metavar="N",
        help="Cores to use.  [default: all]",
    ),
    click.option(
        "--scheduler", metavar="ADDRESS", help="Run on the Dask cluster at tcp://HOST:PORT."
    ),
    click.option("-q", "--quiet", is_flag=True, help="Print only results and errors."),
)

corpus = _group(
    click.option("-r", "--reference", multiple=True, metavar="PATH", help="Use these references."),
    click.option("-u", "--uem", multiple=True, metavar="PATH", help="Use these UEM files."),
    click.option("--audio", metavar="PATTERN", help="Use only audio like this, such as '*_d01_*'."),
)

oracles = _group(
    click.option(
        "--reference-speech", is_flag=True, help="Take speech regions from the reference."
    ),
    click.option("--reference-count", is_flag=True, help="Take speaker counts from the reference."),
)

scoring = _group(
    click.option(
        "--collar",
        type=float,
        default=0.25,
        show_default=True,
        metavar="SECONDS",
        help="Time not scored on each side of every reference boundary.",
    ),
    click.option("--skip-overlap", is_flag=True, help="Do not score overlapping speech."),
    click.option("--json", "as_json", is_flag=True, help="Print JSON instead of the table."),
    click.option("--csv", "as_csv", is_flag=True, help="Print CSV instead of the table."),
)


def trials(scorer: Decorator) -> Decorator:
    """For commands that score a corpus many times. ``scorer`` is the option of ``score``."""
    return _group(corpus, scorer, scoring, oracles, model, execution)


def repeated(without: Collection[str] = ()) -> list[str]:
    """The running command's options that bear on every recording's result, as words."""
    context = click.get_current_context()
    words = []
    for param in context.command.params:
        if param.name in _REPEATED and param.name not in without:
            flag, value = param.opts[0], context.params[str(param.name)]
            if param.name == "offsets":
                value = tuple(f"{file}={seconds}" for file, seconds in value.items())
            elif isinstance(value, dict):
                value = tuple(f"{name}={clip}" for name in value for clip in value[name])
            for one in value if isinstance(value, tuple) else [value]:
                if one is not None and one is not False:
                    words += [flag] if one is True else [flag, str(one)]
    return words


def repeatable(words: Sequence[str], run: click.Command) -> list[str]:
    """Those of a result's options that ``repeated`` could have given. Anyone may have edited it."""
    wanted = [param for param in run.params if param.name in (*_REPEATED, "channel")]
    is_flag = {flag: getattr(param, "is_flag", False) for param in wanted for flag in param.opts}
    kept, rest = [], iter(words)
    for word in rest:
        if word in is_flag:
            kept += [word] if is_flag[word] else [word, next(rest, "")]
    return kept


def style(as_json: bool, as_csv: bool) -> str:
    """How scores are to be printed."""
    if as_json and as_csv:
        raise click.UsageError("give --json or --csv, not both")
    return "json" if as_json else "csv" if as_csv else "table"
