"""The trial benchmark of Sun, Bornkamp, Lu, Mirshani, Sechidis and Chen (R package benchtm 0.4.1).

From "Comparing algorithms for characterizing treatment effect heterogeneity in randomized trials".
Its data are not part of this project. Give a folder that holds the package's synthetic patients as
trial_covariates.csv.gz, and its scenarios as trial_scenarios.csv (outcome, model, strength, scale,
b0, b1). The rivals need R's grf and coin. A run resumes from the trials already in its directory,
and writes the table and the picture of docs/trial-benchmark.md.
"""

import io
import subprocess
import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from causalstabsel import CausalStabSel, CausalStabSelWarning, Result, aipw_scores
from causalstabsel.compare._trials import run_trials
from matplotlib import pyplot

from benchmarks.designs.benchtm import MODELS, draw
from benchmarks.designs.drawing import Trial
from benchmarks.reporting import (
    OTHERS,
    OURS,
    OWN_SEEDS,
    false_set_share,
    false_share,
    found_share,
    record,
    save,
    study_parser,
    summarise,
)

FIRST_SEED = OWN_SEEDS["trial benchmark"]
BATCH = 10
OUTCOMES = ("continuous", "binary", "survival", "count")
CELL = ["method", "outcome", "model", "strength", "n"]
# part: (outcomes, strength, patients)
PARTS = {
    "modifiers": (OUTCOMES, 2, 500),
    "modifiers, equal priors": (OUTCOMES, 2, 500),
    "none": (OUTCOMES, 0, 500),
    "none, large": (OUTCOMES, 0, 5_000),
    "rivals": (("continuous",), 2, 500),
    "rivals, none": (("continuous",), 0, 500),
}


def fit(trial: Trial, seed: int, priors: str) -> Result:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", CausalStabSelWarning)
        model = CausalStabSel(priors=priors, n_jobs=1, random_state=seed)
        return model.fit(trial.X, trial.y, trial.treatment, **trial.arguments).result_


def judge(trial: Trial, p_value: float, top: str, chosen: list[str] | None) -> dict[str, float]:
    truth = trial.modifiers
    row = {
        "global_test": float(p_value <= 0.1),
        "top_rank": float(top in truth) if truth else np.nan,
    }
    if chosen is not None:
        row |= {"fdr": false_share(chosen, truth), "tpr": found_share(chosen, truth)}
    return row


def ours(trials: dict[int, Trial], priors: str, twice: bool) -> list[dict[str, Any]]:
    rows = []
    method = "causalstabsel, equal priors" if priors == "equal" else "causalstabsel"
    for seed, trial in trials.items():
        result = fit(trial, seed, priors)
        top = result.covariates[result.ranking[0]]
        sets = result.selected_sets
        row = judge(trial, result.global_p_value, top, result.selected)
        row["set_fdr"] = false_set_share(sets, trial.modifiers)
        row["set_tpr"] = found_share(set().union(*sets), trial.modifiers)
        if twice:
            again = fit(trial, seed + 10**6, priors)
            row["seeds_differ"] = float({*again.selected} != {*result.selected})
        rows.append({"method": method} | row)
    return rows


def rivals(trials: dict[int, Trial]) -> list[dict[str, Any]]:
    """coin is given this package's doubly robust scores."""
    with tempfile.TemporaryDirectory() as folder:
        for seed, trial in trials.items():
            study = trial.X, trial.y, trial.treatment
            scores = aipw_scores(*study, propensity=0.5, n_jobs=1, random_state=seed)
            frame = trial.X.assign(y=trial.y, z=trial.treatment, score=scores)
            frame.to_csv(Path(folder, f"{seed}.csv"), index=False)
        printed = subprocess.check_output(["Rscript", Path(__file__).with_name("rivals.R"), folder])
    found = pd.read_csv(io.BytesIO(printed), keep_default_na=False)
    return [
        {"method": one.method}
        | judge(
            trials[one.seed],
            one.p_value,
            one.top,
            one.selected.split() if one.method == "coin" else None,
        )
        for one in found.itertuples()
    ]


def run_batch(folder: str, part: str, outcome: str, model: int, first: int) -> list[dict[str, Any]]:
    _, strength, n = PARTS[part]
    trials = {
        seed: draw(folder, outcome, model, strength, seed, n)
        for seed in range(first, first + BATCH)
    }
    twice = (part, outcome, model) == ("modifiers", "continuous", 1)
    cell = {"outcome": outcome, "model": model, "strength": strength, "n": n}
    priors = "equal" if "equal" in part else "auto"
    rows = rivals(trials) if "rivals" in part else ours(trials, priors, twice)
    return [cell | row for row in rows]


def picture(table: pd.DataFrame) -> Any:
    shown = table[(table["outcome"] == "continuous") & (table["strength"] == 2)]
    titles = {
        "global_test": "Global test rejects at 0.1",
        "top_rank": "Top rank is a modifier",
        "tpr": "Modifiers selected",
        "fdr": "False discovery rate",
    }
    figure, axes = pyplot.subplots(1, 4, figsize=(10, 3.2), sharey=True, layout="constrained")
    for k, (method, part) in enumerate(shown.groupby("method", sort=False)):
        style = {"fmt": "os^D"[k], "color": (OURS, *OTHERS)[k], "label": method}
        for ax, measure in zip(axes, titles, strict=True):
            x = part["model"] + 0.18 * (k - 1.5)
            ax.errorbar(x, part[measure], 2 * part[f"{measure}_se"], markersize=4, **style)
    for ax, title in zip(axes, titles.values(), strict=True):
        ax.set(xticks=list(MODELS), xlabel="Model", ylim=(0, 1))
        ax.set_title(title, fontsize="medium")
    axes[-1].axhline(0.1, color="black", linestyle="--", linewidth=1)
    axes[-1].legend(frameon=False, fontsize="small")
    return figure


def main() -> None:
    parser = study_parser(__doc__, "trial-benchmark")
    parser.add_argument("folder")
    parser.add_argument("--trials", type=int, default=200)
    parser.add_argument("--part", action="append", choices=PARTS, help="default: all")
    arguments = parser.parse_args()
    tasks = {
        f"{part} - {outcome} - {model} - {first}": (arguments.folder, part, outcome, model, first)
        for part in arguments.part or PARTS
        for first in range(FIRST_SEED, FIRST_SEED + arguments.trials, BATCH)
        for outcome in PARTS[part][0]
        for model in MODELS
    }
    rows = pd.DataFrame(run_trials(run_batch, tasks, arguments.directory, arguments.jobs))
    cells = summarise(rows, CELL)
    print(cells.to_string(index=False, float_format="%.3f", na_rep=""))
    table = record(cells, "trial-benchmark", CELL, arguments.docs)
    save(picture(table), "trial-benchmark", arguments.docs)


if __name__ == "__main__":
    main()
