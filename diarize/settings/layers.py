"""Configuration files: YAML layers of changes, each over the one that it extends."""

import contextlib
import difflib
import functools
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from pathlib import Path
from typing import Any

import yaml

from diarize.errors import DiarizeError, SettingsError
from diarize.formats.text import is_version, read_text

VERSION = 2
MIGRATED = "migrated"  # in a result's settings: the older names' values that are already counted
MOST_BYTES = 256 * 1024
MOST_NESTING = 16
MOST_EXTENDS = 16

_PACKAGE = Path(__file__).resolve().parents[1]
# A wheel carries the presets inside the package; a checkout has them beside it.
PRESETS = _PACKAGE / "configs" if (_PACKAGE / "configs").is_dir() else _PACKAGE.parent / "configs"


@dataclass(frozen=True)
class Layer:
    source: str  # for error messages
    values: Mapping[Any, Any]
    folder: Path = Path()  # what relative paths start from
    version: int | None = None  # None if it does not say
    migrated: Mapping[Any, Any] | None = None

    @property
    def preset(self) -> str | None:
        path = Path(self.source)
        return path.stem if path.parent == PRESETS else None


def preset_names() -> list[str]:
    return sorted(path.stem for path in PRESETS.glob("*.yaml"))


def stack(config: str | os.PathLike[str] | Mapping[str, Any] | None) -> list[Layer]:
    """The default preset first, and ``config`` last."""
    default = _read(PRESETS / "default.yaml")
    if config is None:
        chain = []
    elif isinstance(config, Mapping):
        chain = [Layer("config", config)]
    else:
        chain = [_read(_locate(os.fspath(config), Path()))]
    while chain and "extends" in chain[0].values:
        parent = chain[0].values["extends"]
        if not isinstance(parent, str):
            raise SettingsError(f"{chain[0].source}: extends must name one preset or file")
        if len(chain) == MOST_EXTENDS:
            raise SettingsError(
                f"{chain[-1].source}: extends goes round in a circle, or over {MOST_EXTENDS} files"
            )
        chain.insert(0, _read(_locate(parent, chain[0].folder)))
    return list(map(without_header, [default, *chain]))


def shipped(name: str) -> Layer:
    """A preset, or another file below the presets' folder."""
    return read_file(PRESETS / f"{name}.yaml")


def from_overrides(overrides: Mapping[str, Any] | Sequence[str]) -> list[Layer]:
    """One layer per ``a.b=VALUE``, or per item of a mapping.

    Those after ``version=1`` are together one file of that version.
    """
    source = "overrides" if isinstance(overrides, Mapping) else "--set"
    items = list(overrides.items() if isinstance(overrides, Mapping) else _assignments(overrides))
    at = next((n for n, (key, _) in enumerate(items) if key == "version"), len(items))
    versioned = [_versioned(Layer(source, dict(items[at:])))] if items[at:] else []
    return [*(Layer(source, {key: value}) for key, value in items[:at]), *versioned]


def _assignments(texts: Sequence[str]) -> Iterator[tuple[str, Any]]:
    for text in [texts] if isinstance(texts, str) else texts:
        key, equals, value = text.partition("=")
        if not equals:
            raise SettingsError(f"--set {text}: write KEY=VALUE, such as sampler.chains=8")
        yield key.strip(), parse_value(value, f"--set {key}")


def read_file(path: Path) -> Layer:
    """Another file of this syntax and version, such as a search space."""
    return without_header(_read(path))


def _locate(name: str, folder: Path) -> Path:
    presets = preset_names()
    if name.lower() in presets:
        return PRESETS / f"{name.lower()}.yaml"
    path = folder / os.path.expanduser(name)
    if os.path.exists(path):
        return path
    nearest = difflib.get_close_matches(Path(name).stem, presets, 1)
    hint = f"did you mean {nearest[0]}?" if nearest else f"the presets are {', '.join(presets)}"
    named = " (from DIARIZE_CONFIG)" if name == os.environ.get("DIARIZE_CONFIG") else ""
    raise SettingsError(f"{path}{named}: no such preset or file; {hint}")


def _read(path: Path) -> Layer:
    return _parse_once(path) if path.is_relative_to(PRESETS) else _parse_file(path)


@functools.cache
def _parse_once(path: Path) -> Layer:
    return _parse_file(path)


def _parse_file(path: Path) -> Layer:
    if path.stat().st_size > MOST_BYTES:
        raise SettingsError(f"{path}: over {MOST_BYTES // 1024} KB, too large for a configuration")
    try:
        text = read_text(path)
    except DiarizeError as error:
        raise SettingsError(str(error)) from None
    values = parse_value(text, str(path))
    if not isinstance(values, dict | None):
        raise SettingsError(f"{path}: expected lines of `key: value`, as `diarize config show` has")
    return Layer(str(path), values or {}, path.parent)


class _Loader(yaml.SafeLoader):
    """Refuses what YAML would otherwise accept silently or expensively."""

    depth = 0

    def compose_node(self, parent: Any, index: Any) -> Any:
        self.depth += 1
        if self.depth > MOST_NESTING:
            problem = f"nested more than {MOST_NESTING} deep"
            raise yaml.MarkedYAMLError(problem=problem, problem_mark=self.get_mark())
        node = super().compose_node(parent, index)
        self.depth -= 1
        return node

    def flatten_mapping(self, node: Any) -> None:
        seen = set()
        for key, _ in node.value:
            name = key.value if isinstance(key, yaml.ScalarNode) else "<<"
            if name == "<<" or name in seen:  # merges can grow exponentially
                problem = "use `extends`, not `<<`" if name == "<<" else f"{name} is given twice"
                raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
            seen.add(name)


# Numbers stay text until their key's type is known: YAML 1.1 reads 1e-3 as text and 010 as 8.
for _tag in ("int", "float", "timestamp"):
    _Loader.add_constructor(f"tag:yaml.org,2002:{_tag}", lambda _, node: node.value)


def parse_value(text: str, source: str) -> Any:
    text = re.sub("[\u00a0\u202f]", " ", text)
    try:
        return yaml.load(text.expandtabs(4), _Loader)
    except yaml.MarkedYAMLError as error:
        number = error.problem_mark.line + 1 if error.problem_mark else 0
        problem = error.problem
        if tab := _misaligned_tab(text, number):
            number, problem = tab, "a tab does not line up with the other lines; indent with spaces"
        line = f", line {number}" if number else ""
        raise SettingsError(f"{source}{line}: not valid YAML: {problem}") from None
    except (yaml.YAMLError, ValueError, KeyError) as error:
        raise SettingsError(f"{source}: not valid YAML: {str(error).splitlines()[0]}") from None


def _misaligned_tab(text: str, failed: int) -> int | None:
    """The last line up to ``failed`` that a tab indents, if tabs of another width would parse."""
    lines = enumerate(text.splitlines()[:failed], 1)
    tabbed = [number for number, line in lines if re.match(r" *\t\s*[^\s#]", line)]
    for width in (2, 0, 1, 3, 8) if tabbed else ():
        with contextlib.suppress(yaml.YAMLError, ValueError, KeyError):
            yaml.load(text.expandtabs(width), _Loader)
            return tabbed[-1]
    return None


def show(value: Any) -> str:
    """For an error. A collection is never printed: YAML's aliases can make a small file's huge."""
    if isinstance(value, Mapping | list | tuple | set):
        return "a section" if isinstance(value, Mapping) else "a list"
    return "empty" if value is None or value == "" else str(value)[:60]


def without_header(layer: Layer) -> Layer:
    values = {key: value for key, value in layer.values.items() if key != "extends"}
    return _versioned(replace(layer, values=values))


def _versioned(layer: Layer) -> Layer:
    version = layer.values.get("version", VERSION)
    if not isinstance(version, Real | str) or not is_version(version):
        shown = repr(version[:30]) if version and isinstance(version, str) else show(version)
        raise SettingsError(
            f"{layer.source}: version is {shown}, which is not a version; write version: {VERSION}"
        )
    if float(version) not in (1, VERSION):
        raise SettingsError(
            f"{layer.source}: this release reads versions 1 and {VERSION}, not version {version}; "
            "upgrade diarize"
        )
    migrated = layer.values.get(MIGRATED)
    if not isinstance(migrated, Mapping | None):
        raise SettingsError(f"{layer.source}: {MIGRATED} is {show(migrated)} but must be a section")
    says = "version" in layer.values or migrated is not None
    values = {k: v for k, v in layer.values.items() if k not in ("version", MIGRATED)}
    return Layer(
        layer.source, values, layer.folder, int(float(version)) if says else None, migrated
    )
