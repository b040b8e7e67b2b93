"""The trial benchmark of Sun, Bornkamp, Lu, Mirshani, Sechidis and Chen (R package benchtm 0.4.1).

From "Comparing algorithms for characterizing treatment effect heterogeneity in randomized trials".
Its data are not part of this project. Give a folder that holds the package's synthetic patients as
trial_covariates.csv.gz, and its scenarios as trial_scenarios.csv (outcome, model, strength, scale,
b0, b1). A run resumes from the trials already in its directory.
"""

import argparse
import warnings
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from causalstabsel import CausalStabSel, CausalStabSelWarning
from causalstabsel.compare._trials import run_trials
from drawing import Trial
from scales import on_link
from scipy.special import ndtr

FIRST_SEED = 100_000
# model: (prognosis, modifier, the modifier's covariates)
MODELS = {
    1: (lambda X: 0.5 * (X.X1 == "Y") + X.X11, lambda X: ndtr(20 * (X.X11 - 0.5)), ["X11"]),
    2: (lambda X: X.X14 - (X.X8 == "N"), lambda X: X.X14, ["X14"]),
    3: (
        lambda X: (X.X1 == "N") - 0.5 * X.X17,
        lambda X: (X.X14 > 0.25) & (X.X1 == "N"),
        ["X14", "X1"],
    ),
    4: (lambda X: X.X11 - X.X14, lambda X: (X.X14 > 0.3) | (X.X4 == "Y"), ["X14", "X4"]),
}


@cache
def read(folder: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    scenarios = pd.read_csv(Path(folder, "trial_scenarios.csv"))
    pool = pd.read_csv(Path(folder, "trial_covariates.csv.gz"))
    return pool, scenarios.set_index(["outcome", "model", "strength"])


def draw(folder: str, outcome: str, model: int, strength: float, seed: int, n: int = 500) -> Trial:
    pool, scenarios = read(folder)
    rng, row = np.random.default_rng([seed, model]), scenarios.loc[outcome, model, strength]
    X = pool.iloc[rng.choice(len(pool), n, replace=False)].reset_index(drop=True)
    prognosis, modifier, names = MODELS[model]
    z, tau = rng.permutation(n) % 2, row.b0 + row.b1 * np.asarray(modifier(X), float)
    y, arguments = on_link(outcome, row.scale * np.asarray(prognosis(X), float) + z * tau, rng)
    overall = tau.mean() if outcome == "continuous" else np.exp(tau.mean())
    return Trial(
        X, y, z, names if strength else [], float(overall), arguments | {"propensity": 0.5}
    )


def run_trial(folder: str, model: int, strength: float, seed: int) -> list[dict[str, Any]]:
    trial = draw(folder, model, strength, seed)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", CausalStabSelWarning)
        result, again = (
            CausalStabSel(n_jobs=1, random_state=own)
            .fit(trial.X, trial.y, trial.treatment, **trial.arguments)
            .result_
            for own in (seed, seed + 10**6)
        )
    truth, chosen, sets = set(trial.modifiers), set(result.selected), result.selected_sets
    count = len(truth) or np.nan
    row = {
        "model": model,
        "strength": strength,
        "FDR": len(chosen - truth) / max(len(chosen), 1),
        "TPR": len(chosen & truth) / count,
        "FDR of sets": sum(truth.isdisjoint(one) for one in sets) / max(len(sets), 1),
        "TPR in sets": len(truth & set().union(*sets)) / count,
        "Global test": float(result.global_p_value <= 0.1),
        "Top rank modifies": (result.covariates[result.ranking[0]] in truth) * len(truth) / count,
        "Two seeds differ": float(chosen != set(again.selected)),
    }
    return [row]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder")
    parser.add_argument("--directory", default=".build/trial-benchmark")
    parser.add_argument("--trials", type=int, default=200)
    parser.add_argument("--strength", type=float, nargs="+", default=[2, 0])
    arguments = parser.parse_args()
    tasks = {
        f"{model} - {strength} - {seed}": (arguments.folder, model, strength, seed)
        for strength in arguments.strength
        for model in MODELS
        for seed in range(FIRST_SEED, FIRST_SEED + arguments.trials)
    }
    cells = pd.DataFrame(run_trials(run_trial, tasks, arguments.directory))
    cells = cells.groupby(["strength", "model"], sort=False)
    print((cells.mean().map("{:.3f}".format) + cells.sem().map(" ({:.3f})".format)).to_string())


if __name__ == "__main__":
    main()
