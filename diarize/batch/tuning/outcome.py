"""What tuning found, and its forms: the configuration, the summary, JSON, CSV and the page."""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from diarize.batch.tuning import config_file, trial_tables
from diarize.batch.tuning.holdout import ENOUGH_RECORDINGS, FEWEST_UNITS, STRETCH_SECONDS, HeldOut
from diarize.files import PathLike, write_atomically
from diarize.scoring import sheets
from diarize.scoring.bootstrap import LEVEL
from diarize.scoring.sheets import Document
from diarize.settings.dotted_keys import flattened
from diarize.settings.sections import Settings, load_settings
from diarize.settings.space import Interval, Space

VERSION = 1

_WIDTH = 100


def caution(recordings: int, can_hold_out: bool) -> str | None:
    """What to say of a small corpus."""
    if not can_hold_out:
        return (
            "the corpus is too small to leave any of it out, so no gain can be shown; that takes "
            f"{FEWEST_UNITS} stretches with {STRETCH_SECONDS} s of speech each, and better "
            f"{ENOUGH_RECORDINGS} recordings or more"
        )
    if recordings < ENOUGH_RECORDINGS:
        return (
            f"the corpus is too small to speak for other recordings: with {recordings} rather than "
            f"{ENOUGH_RECORDINGS} or more, the interval is over stretches, and holds only for more "
            "of the same voices and rooms"
        )
    return None


@dataclass(frozen=True, repr=False)
class Tuning:
    """The outcome of ``diarize.tune``. Rates are in percent, and gains in points of DER."""

    trials: Sequence[Document]  # the first is the configuration itself
    best: Document  # the one that was chosen, on the whole corpus
    importance: Document
    failures: Sequence[str]  # of the recordings that were left out, and of trials with no score
    notices: Sequence[str]
    _held_out: HeldOut | None
    _corpus: Document  # its name, its recordings, and the number and kind of its units
    _protocol: Document
    _preset: str
    _base: Settings
    _space: Space = field(compare=False)

    @property
    def clear(self) -> bool:
        """Whether the gain held on audio that was left out of the tuning."""
        return bool(self._held_out and self._held_out.clear and self.best["values"])

    @property
    def gain(self) -> float | None:
        return self._held_out.gain if self._held_out else None

    @property
    def interval(self) -> tuple[float, float] | None:
        return self._held_out.interval if self._held_out else None

    @property
    def values(self) -> dict[str, Any]:
        """The settings to change. Without a clear gain, at most back to the preset's values."""
        return dict(self.best["values"]) if self.clear else self._restored()

    @property
    def config(self) -> dict[str, Any]:
        """For the ``config`` of ``diarize.run`` and ``diarize.evaluate``."""
        return config_file.as_mapping(self._preset, self._base, self.values)

    def write(self, path: PathLike) -> None:
        """Save the configuration atomically, as a file that ``-c`` takes."""
        remarks = [f"Written by `diarize tune` for {self._corpus['name']}.", *self._in_words()]
        remarks.insert(1, sheets.in_words(self._protocol).partition("\n")[0])
        unproven = {} if self.best["values"] == self.values else self.best["values"]
        text = config_file.dumps(self._preset, self._base, self.values, unproven, remarks)
        write_atomically(path, text)

    def write_report(self, path: PathLike) -> None:
        """Save the page that shows the trials, and which settings mattered."""
        from diarize.report import trials

        protocol = sheets.in_words(self._protocol).partition("\n")[0]
        trials.write_page(path, self.to_dict(), [*self._in_words(), protocol])

    def to_dict(self) -> Document:
        """What ``--json`` prints."""
        held = self._held_out
        return {
            "version": VERSION,
            "protocol": {**self._protocol, "interval": LEVEL},
            "corpus": self._corpus,
            "space": {
                key: vars(domain) if isinstance(domain, Interval) else list(domain)
                for key, domain in self._space.domains.items()
            },
            "before": self._before(),
            "held_out": held
            and {
                "der_before": round(held.before, 6),
                "der_after": round(held.after, 6),
                "gain": round(held.gain, 6),
                "gain_interval": [round(end, 6) for end in held.interval],
            },
            "clear": self.clear,
            "values": self.values,
            "best": self.best["trial"],
            "importance": self.importance,
            "trials": list(self.trials),
            "failures": list(self.failures),
        }

    def render(self, style: str) -> str:
        if style == "json":
            return sheets.render(self.to_dict(), style)
        return trial_tables.as_csv(self.trials, self._before()) if style == "csv" else f"{self}\n"

    def __str__(self) -> str:
        before, spelled = self._before(), config_file.spelled
        lines = [sheets.in_words(self._protocol), ""]
        if self.values:
            rows = [[key, spelled(before[key]), spelled(x)] for key, x in self.values.items()]
            lines += [*sheets.aligned([["setting", "before", "tuned"], *rows]), ""]
        return "\n".join([*lines, *(textwrap.fill(said, _WIDTH) for said in self._in_words())])

    def __repr__(self) -> str:
        return str(self)

    def _restored(self) -> dict[str, Any]:
        """The preset's values, if they beat the user's changes. They were not fitted here."""
        preset = flattened(load_settings(self._preset))
        for trial in self.trials[1:]:
            if trial["der"] is not None and trial["values"].items() <= preset.items():
                return dict(trial["values"]) if trial["der"] < self.trials[0]["der"] else {}
        return {}

    def _before(self) -> dict[str, Any]:
        """The configuration's value of every key that any trial changed."""
        base = flattened(self._base)
        changed = (key for trial in self.trials for key in trial["values"])
        return {key: base[key] for key in (*self._space.domains, *changed)}

    def _in_words(self) -> list[str]:
        held, corpus, count = self._held_out, self._corpus, len(self.trials)
        said = [
            f"On the audio that it was tuned on, the DER is {self.trials[0]['der']:.2f} before and "
            f"{self.best['der']:.2f} with the best of {count} trial{'s' * (count > 1)}."
        ]
        if held:
            low, high = held.interval
            said.append(
                f"On audio left out of the tuning, it is {held.before:.2f} before and "
                f"{held.after:.2f} after: a gain of {held.gain:.2f} points ({LEVEL}% interval "
                f"{low:.2f} to {high:.2f}, over {corpus['units']} {corpus['unit']})."
            )
        if small := caution(corpus["recordings"], held is not None):
            said.append(f"{small[0].upper()}{small[1:]}.")
        if self.clear:
            return [*said, "The gain is clear."]
        lopsided = held and held.interval[0] > 0 and not held.clear
        why = ", as only one half of the corpus shows it" if lopsided else ""
        if self.values:
            return [
                *said,
                f"The gain is not clear{why}, so the values of the {self._preset} preset are "
                "written, which do better here than the configuration's.",
            ]
        own = len(self.config) > 2  # more than its version and its preset
        kept = "configuration" if own else f"{self._preset} preset"
        return [*said, f"The gain is not clear{why}, so the values of the {kept} are kept."]
