"""The paper's simulations. Writes the table and the pictures of docs/comparison.md."""

import argparse
from pathlib import Path

from causalstabsel import compare
from reporting import DOCS, record, save

CELL = ["experiment", "method", "target_fdr"]
# experiments: (methods, trials)
RUNS = {
    "confounding": (None, 30),
    "table1": (["causalstabsel"], 50),
    "illustration": (None, 40),
    "folds": (None, 40),
    "learners": (None, 40),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--directory", default=".build/paper-study")
    parser.add_argument("--docs", type=Path, default=DOCS)
    parser.add_argument("--group", action="append", choices=RUNS, help="default: all")
    parser.add_argument("--trials", type=int, help="for every experiment; the paper ran 200")
    parser.add_argument("--jobs", type=int, default=-1)
    arguments = parser.parse_args()
    for group in arguments.group or RUNS:
        methods, count = RUNS[group]
        trials = compare.run_study(
            arguments.directory, group, methods, arguments.trials or count, n_jobs=arguments.jobs
        )
        means = compare.summarize_study(trials[trials["target_fdr"].isin([0.05, 0.1, 0.2])])
        record(means, "paper-study", CELL, arguments.docs)
        print(means[means["target_fdr"] == 0.1].to_string(index=False, float_format="%.2f"))
        panels = {"confounding": ("linear", "nonlinear"), "illustration": ("illustration",)}
        for name in panels.get(group, ()):
            part = trials[trials["experiment"].str.startswith(name)]
            save(compare.plot_study(part), name, arguments.docs)


if __name__ == "__main__":
    main()
