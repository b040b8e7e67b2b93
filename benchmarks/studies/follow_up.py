"""What follows a selection: the rule, the predictions and the detectable size.

Gives the figures of that section of docs/validity.md. A run resumes from its folder.
"""

import warnings
from typing import Any

import causalstabsel as css
import numpy as np
import pandas as pd
from causalstabsel.compare._trials import run_trials

from benchmarks.designs.drawing import Draw
from benchmarks.designs.scales import LEVELS, on_link
from benchmarks.designs.shapes import shaped
from benchmarks.reporting import OWN_SEEDS, record, study_parser, summarise

TRIALS = 100
FIRST_SEED = OWN_SEEDS["follow-up"]
# name: (outcome, patients, correlation of neighbours, whether the modifier is yes or no)
STUDIES = {
    "continuous": ("continuous", 500, 0.3, False),
    "continuous, correlation 0.7": ("continuous", 500, 0.7, False),
    "continuous, yes or no": ("continuous", 2_000, 0.3, True),
    "odds ratio": ("binary", 1_000, 0.3, False),
    "hazard ratio": ("survival", 500, 0.3, True),
    "rate ratio": ("count", 1_000, 0.3, False),
}


def rule(seed: int) -> dict[str, Any]:
    trial = shaped(seed, "and", 6_000)
    new = shaped(seed + 10**6, "and", 20_000).X
    found = css.analyze(trial.X, trial.y, trial.treatment, n_jobs=1, random_state=seed)
    truth = (new[:, 1] > 0) & (new[:, 5] > 0)
    inside = found.rule.contains(new)
    sides = zip((inside, ~inside), found.rule.effects.itertuples(), strict=True)
    return {
        "classified rightly": np.mean(inside == truth),
        "RMSE": np.sqrt(np.mean((found.predict(new) - 2 * truth) ** 2)),
        "coverage": np.mean([row.ci_low < 2 * truth[s].mean() < row.ci_high for s, row in sides]),
    }


def detectable(name: str, seed: int) -> dict[str, Any]:
    """Read the size from a study with no modifier, then give a fresh study one of that size."""
    outcome, n, correlation, flag = STUDIES[name]

    def fit(own: int, size: float) -> css.Result:
        d = Draw(own, n, p=15, correlation=correlation)
        if flag:
            d.X[:, 7] = d.X[:, 7] > 0.25
        z = d.coin()
        modifier = d.X[:, 7] - d.X[:, 7].mean()
        link = LEVELS.get(outcome, 0) + 0.5 * d.X[:, 1] + z * (size * modifier - 0.2)
        y, arguments = on_link(outcome, link, d.rng)
        model = css.CausalStabSel(n_jobs=1, random_state=own)
        return model.fit(d.X, y, z, propensity=0.5, **arguments).result_

    size = fit(seed, 0).detectable[7]
    again = fit(seed + 10**6, size if outcome == "continuous" else np.log(size))
    return {"selected at the detectable size": float("x7" in again.selected)}


def run_trial(name: str, seed: int) -> list[dict[str, Any]]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", css.CausalStabSelWarning)
        return [{"study": name} | (detectable(name, seed) if name in STUDIES else rule(seed))]


def main() -> None:
    arguments = study_parser(__doc__, "follow-up").parse_args()
    tasks = {
        f"{name} - {seed}": (name, seed)
        for name in ("rule", *STUDIES)
        for seed in range(FIRST_SEED, FIRST_SEED + TRIALS)
    }
    rows = pd.DataFrame(run_trials(run_trial, tasks, arguments.directory, arguments.jobs))
    table = record(summarise(rows, ["study"]), "follow-up", ["study"], arguments.docs)
    print(table.to_string(index=False, float_format="%.3f", na_rep=""))


if __name__ == "__main__":
    main()
