"""Rerun the experiments of Fox et al. (2011): figures as PNG, and the numbers in results.md.

The synthetic ones are simulated as the paper describes. Table 1 uses ../shared/corpus, not the
NIST meetings. --quick only shows that everything runs; its numbers mean nothing.
"""

import argparse
from pathlib import Path

import matplotlib
from threadpoolctl import threadpool_limits

matplotlib.use("Agg")

from benchmarks.experiments import meetings, synthetic

from diarize.cores import available_cores
from diarize.files import write_atomically

EXPERIMENTS = {
    "persistence": synthetic.persistence,
    "fast_switching": synthetic.fast_switching,
    "multinomial": synthetic.multinomial,
    "sparse_dirichlet": synthetic.sparse_dirichlet,
    "mixtures": synthetic.mixtures,
    "meetings": meetings.table_one,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--out", type=Path, required=True, metavar="FOLDER")
    parser.add_argument("--only", nargs="+", choices=list(EXPERIMENTS), default=list(EXPERIMENTS))
    parser.add_argument("--jobs", type=int, default=available_cores())
    args = parser.parse_args()
    args.out.mkdir(parents=True, exist_ok=True)
    sections = []
    for name in args.only:
        with threadpool_limits(1):
            lines = EXPERIMENTS[name](args.out / f"{name}.png", args.quick, args.jobs)
        sections.append("\n".join([f"## {name}", "", *lines, ""]))
        print(sections[-1], flush=True)
        write_atomically(args.out / "results.md", "\n".join(sections))


if __name__ == "__main__":
    main()
