"""The paper's simulations. Writes the table and the pictures of docs/comparison.md."""

from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from causalstabsel import compare
from matplotlib import pyplot

from benchmarks.reporting import OTHERS, OURS, RESERVED_SEED, record, save, study_parser

CELL = ["experiment", "method", "target_fdr"]
# experiments: (methods, trials)
RUNS = {
    "confounding": (None, 50),
    "table1": (["causalstabsel"], 50),
    "illustration": (None, 40),
    "folds": (None, 40),
    "learners": (None, 40),
}


def picture(means: pd.DataFrame) -> Any:
    """Every method in the confounding experiments, at a target of 0.1."""
    methods = list(means["method"].unique())
    means = means[means["target_fdr"] == 0.1]
    figure, axes = pyplot.subplots(1, 4, figsize=(11, 4.4), sharey=True, layout="constrained")
    measures = {"fdr": "false discovery rate", "tpr": "modifiers found"}
    for ax, (setting, measure) in zip(
        axes, product(("linear", "nonlinear"), measures), strict=True
    ):
        for k, count in enumerate((0, 5, 10)):
            name = f"{setting} n_confounders={count}" if count else f"{setting} baseline"
            part = means[means["experiment"] == name].set_index("method").loc[methods]
            style = {"fmt": "os^"[k], "color": (OURS, *OTHERS)[k], "label": f"{count} confounders"}
            heights = np.arange(len(methods)) + 0.25 * (k - 1)
            ax.errorbar(part[measure], heights, xerr=2 * part[f"{measure}_se"], ms=4, **style)
        ax.set_xlim(-0.03, 1.03)
        ax.set_title(f"{setting.capitalize()}: {measures[measure]}", fontsize="medium")
        for band in range(0, len(methods), 2):
            ax.axhspan(band - 0.5, band + 0.5, color="#f0f0f0", zorder=0)
        if measure == "fdr":
            ax.axvline(0.1, color="black", linestyle="--", linewidth=1)
    axes[0].set_yticks(range(len(methods)), methods)
    axes[0].set_ylim(len(methods) - 0.5, -0.5)
    figure.legend(
        *ax.get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False
    )
    return figure


def main() -> None:
    parser = study_parser(__doc__, "paper-study")
    parser.add_argument("--group", action="append", choices=RUNS, help="default: all")
    parser.add_argument("--trials", type=int, help="for every experiment; the paper ran 200")
    arguments = parser.parse_args()
    for group in arguments.group or RUNS:
        methods, count = RUNS[group]
        trials = compare.run_study(
            arguments.directory,
            group,
            methods,
            arguments.trials or count,
            random_state=RESERVED_SEED,
            n_jobs=arguments.jobs,
        )
        means = compare.summarize_study(trials[trials["target_fdr"].isin([0.05, 0.1, 0.2])])
        record(means, "paper-study", CELL, arguments.docs)
        print(means[means["target_fdr"] == 0.1].to_string(index=False, float_format="%.2f"))
        if group == "confounding":
            save(picture(means), "comparison", arguments.docs)
        if group == "illustration":
            save(compare.plot_study(trials), group, arguments.docs)


if __name__ == "__main__":
    main()
