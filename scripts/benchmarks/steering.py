"""How far two hyperpriors move the result on corpus/talk. Draws docs/images/steering.png."""

from itertools import pairwise
from pathlib import Path

from matplotlib.figure import Figure

from benchmarks import corpora
from diarize import Result
from diarize.settings.sections import load_settings

IMAGE = Path(__file__).resolve().parents[2] / "docs/images/steering.png"


def changes(result: Result) -> int:
    return sum(a.speaker != b.speaker for a, b in pairwise(result.turns))


def speakers(result: Result) -> int:
    return len(result.speakers)


CURVES = {
    "transitions.rho.a": ((1, 10, 100, 500, 5000, 50000), changes, "Changes of speaker"),
    "transitions.gamma.shape": ((0.1, 1, 4, 12, 50, 200), speakers, "Speakers found"),
}


def main() -> None:
    audios = corpora.recordings(corpora.CORPORA["talk"])
    figure = Figure((8, 3), layout="constrained")
    for axes, (key, (values, count, name)) in zip(
        figure.subplots(1, 2), CURVES.items(), strict=True
    ):
        for preset in ("default", "neural"):
            tried = [load_settings(preset, {key: value}) for value in values]
            totals = [sum(count(corpora.diarize(a, s).result) for a in audios) for s in tried]
            print(preset, key, dict(zip(values, totals, strict=True)), flush=True)
            axes.semilogx(values, totals, "o-", label=preset)
        truth = sum(count(Result("", 0, tuple(sorted(corpora.reference(a))))) for a in audios)
        axes.axhline(truth, color="grey", linestyle=":", label="reference")
        axes.set(xlabel=key, ylabel=name, ylim=(0, None))
    axes.legend()
    figure.savefig(IMAGE, dpi=100)


if __name__ == "__main__":
    main()
