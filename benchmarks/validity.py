"""Error rates, power and interval coverage on every design. Prints the tables of docs/validity.md.

The method was tuned on seeds below 1,000; these trials start at 100,000. A run resumes from the
trials already in its folder.
"""

import argparse
import warnings
from typing import Any

import numpy as np
import pandas as pd
from causalstabsel import CausalStabSel, CausalStabSelWarning
from causalstabsel.compare._trials import run_trials
from designs import DESIGNS
from sklearn.linear_model import Ridge

FIRST_SEED = 100_000
FIRST_SEEDS = {"xgboost, B = 20": 200_000}  # its pilot rule was chosen on the usual seeds
TARGETS = (0.05, 0.1, 0.2)
WIDE = "n = 500, p = 10,000"
MISFIT = "confounders with an unfittable prognostic function"
RIDGE = {"base_learner": "ridge"}
BOUND = {"error_control": "bound"}
SHRUNK = {"base_learner": Ridge(alpha=300), "learner": "t", "n_pairs": 10}

# name: (settings, trials, designs)
STUDIES: dict[str, tuple[dict[str, Any], int, list[str]]] = {
    "default": ({}, 200, [design for design in DESIGNS if design != WIDE]),
    "default, m = n/4": ({"subsample_size": 0.25}, 200, ["nonlinear baseline"]),
    "ridge": (RIDGE, 200, ["linear baseline", "linear, 10 confounders", MISFIT]),
    "bound, ridge": (RIDGE | BOUND, 200, ["linear baseline"]),
    "xgboost, B = 20": (
        {"base_learner": "xgboost", "n_pairs": 20},
        40,
        ["nonlinear baseline", "product of two covariates", "heavy tails, no modifiers"],
    ),
    "default, B = 25": ({"n_pairs": 25}, 40, [WIDE]),
    "spline on CATE estimates, B = 10": (
        {"select_on": "cate", "n_pairs": 10},
        200,
        ["nonlinear baseline"],
    ),
    "ridge X-learner, adaptive lasso, m = n/4, B = 20": (
        RIDGE
        | {"learner": "x", "selector": "adaptive_lasso", "subsample_size": 0.25, "n_pairs": 20},
        200,
        ["three modifiers"],
    ),
    "shrunk T-learner, B = 10": (SHRUNK, 40, ["correlation 0.75"]),
    "bound, shrunk T-learner, B = 10": (SHRUNK | BOUND, 200, ["correlation 0.75"]),
    "bound, ridge, m = n/4": (RIDGE | BOUND | {"subsample_size": 0.25}, 100, ["linear baseline"]),
    "bound, spline": (BOUND, 100, ["nonlinear baseline"]),
}


def run_trial(study: str, design: str, seed: int) -> list[dict[str, Any]]:
    trial = DESIGNS[design](seed)
    model = CausalStabSel(n_jobs=1, random_state=seed, **STUDIES[study][0])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", CausalStabSelWarning)
        result = model.fit(trial.X, trial.y, trial.treatment, **trial.arguments).result_
        chosen = {target: set(result.select(target)) for target in TARGETS}
    truth = set(trial.modifiers)
    row: dict[str, Any] = {"study": study, "design": design}
    for target, names in chosen.items():
        row[f"FDR at {target}"] = len(names - truth) / max(len(names), 1)
    row["E(FP) at 1"] = len(set(result.select(target_fp=1)) - truth)
    row["TPR at 0.1"] = len(chosen[0.1] & truth) / len(truth) if truth else np.nan
    p_value = result.global_p_value
    row["Global test at 0.1"] = np.nan if p_value is None else float(p_value <= 0.1)
    row["ATE coverage"] = float(result.ate.ci[0] <= trial.ate <= result.ate.ci[1])
    return [row]


def cell(values: pd.Series) -> str:
    """Mean (Monte Carlo error), in bold if over two errors above the column's target."""
    if values.isna().all():
        return ""
    mean, error, name = values.mean(), values.sem(), str(values.name)
    if name.startswith(("Global", "ATE")):
        return f"{mean:.2f}"
    digits = 2 if name.startswith("E(FP)") else 3
    text = f"{mean:.{digits}f} ({error:.{digits}f})"
    failed = not name.startswith("TPR") and mean > float(name.split()[-1]) + 2 * error
    return f"**{text}**" if failed else text


def print_tables(rows: pd.DataFrame) -> None:
    measures = list(rows.columns[2:])
    print("| Configuration | Design | Trials | " + " | ".join(measures) + " |")
    print("|---" * (3 + len(measures)) + "|")
    for (study, design), part in rows.groupby(["study", "design"], sort=False):
        cells = " | ".join(cell(part[measure]) for measure in measures)
        print(f"| {study} | {design} | {len(part)} | {cells} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--directory", default=".build/validity")
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--study", action="append", choices=STUDIES, help="default: all")
    arguments = parser.parse_args()
    tasks = {
        f"{study} - {design} - {seed}": (study, design, seed)
        for study in arguments.study or STUDIES
        for design in STUDIES[study][2]
        for first in [FIRST_SEEDS.get(study, FIRST_SEED)]
        for seed in range(first, first + STUDIES[study][1])
    }
    rows = run_trials(run_trial, tasks, arguments.directory, arguments.jobs)
    print_tables(pd.DataFrame(rows))


if __name__ == "__main__":
    main()
