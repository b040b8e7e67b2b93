"""The paper's simulations. Prints the tables of docs/comparison.md and draws its pictures."""

import argparse
from pathlib import Path

import pandas as pd
from causalstabsel import compare

# experiments: (methods, trials)
RUNS = {
    "confounding": (None, 30),
    "table1": (["causalstabsel"], 50),
    "illustration": (None, 10),
    "learners": (None, 5),
}


def print_table(trials: pd.DataFrame, down: str, across: str, targets: list[float]) -> None:
    """Cells are TPR (error) / FDR (error)."""
    means = compare.summarize_study(trials[trials["target_fdr"].isin(targets)])
    means["cell"] = [
        f"{row.tpr:.2f} ({row.tpr_se:.2f}) / {row.fdr:.2f} ({row.fdr_se:.2f})"
        for row in means.itertuples()
    ]
    table = means.pivot_table("cell", down, across, aggfunc="first", sort=False)
    print(f"\n| {down} | " + " | ".join(map(str, table.columns)) + " |")
    print("|---" * (table.shape[1] + 1) + "|")
    for name, row in table.iterrows():
        print(f"| {name} | " + " | ".join(row) + " |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--directory", default=".build/paper-study")
    parser.add_argument("--pictures", type=Path, default=Path("docs/images"))
    parser.add_argument("--trials", type=int, help="for every experiment; the paper ran 200")
    parser.add_argument("--jobs", type=int, default=-1)
    arguments = parser.parse_args()
    done = {
        group: compare.run_study(
            arguments.directory, group, methods, arguments.trials or count, n_jobs=arguments.jobs
        )
        for group, (methods, count) in RUNS.items()
    }
    arguments.pictures.mkdir(parents=True, exist_ok=True)
    confounding = done["confounding"]
    for setting in ("linear", "nonlinear"):
        part = confounding[confounding["experiment"].str.startswith(setting)]
        compare.plot_study(part).savefig(arguments.pictures / f"{setting}.png", dpi=90)
        print_table(part, "method", "experiment", [0.1])
    print_table(done["table1"], "experiment", "target_fdr", [0.05, 0.1, 0.2])
    print_table(done["illustration"], "method", "experiment", [0.1])
    compare.plot_study(done["illustration"]).savefig(
        arguments.pictures / "illustration.png", dpi=90
    )
    print_table(done["learners"], "method", "experiment", [0.1])


if __name__ == "__main__":
    main()
