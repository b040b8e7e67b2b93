"""What each of the default's devices earns: the same trials with it and without, for method.md.

A screen gives a few tuning seeds to every validity design of up to 50,000 rows and, given its
folder, to the trial benchmark. The designs that a device was made for, or that the screen singled
out, are then run on other seeds. Changes are those from switching it off. A run resumes from its
folder.
"""

import re
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any
from zlib import crc32

import numpy as np
import pandas as pd
from benchtm import MODELS, draw
from causalstabsel import CausalStabSelWarning
from causalstabsel.compare._trials import run_trials
from designs import DESIGNS
from devices import DEVICES, switched_off, watching
from drawing import Trial
from reporting import FIRST_SEED, false_share, found_share, record, study_parser, summarise
from shapes import MILLIONS
from trial_benchmark import OUTCOMES
from validity import WIDE, fit

CELL = ["device", "design"]
_LARGE, _STEADIED = "[25]0,000|ten times", "baseline|three modifiers|60 clusters$|benchtm, cont"
_OVERLAPPING = ["exchange", "challenge", "rival products", "closing polynomial"]
_SPARSE = ["products in sparse fits", "ridge in sparse fits", "unshrunk lines"]
# design: (trials, devices)
CONFIRMED = {
    "product, n = 500": (100, _OVERLAPPING),
    "maximum, n = 2,000": (60, _OVERLAPPING),
    "far tail, n = 2,000": (60, _OVERLAPPING),
    "oblique boundary, ten times as strong": (30, _OVERLAPPING),
    "maximum, ten times as strong": (30, _OVERLAPPING),
    "oblique boundary, n = 50,000": (20, _OVERLAPPING),
    "steps and a product in real covariates": (60, _OVERLAPPING),
    "correlated markers, n = 20,000": (30, _OVERLAPPING),
    "50 weak confounders": (100, _SPARSE),
    "the same, a product in the propensity": (100, _SPARSE),
    "50 weak confounders, binary": (60, ["ridge in sparse fits"]),
    "50 weak confounders, count": (60, ["ridge in sparse fits"]),
    "the same, an unfittable propensity too": (100, ["products in sparse fits"]),
    "lost outcomes, count": (60, ["products in sparse fits"]),
    "lost outcomes, a prognosis beyond the search": (40, ["corrected propensity"]),
    "binary, a product in the prognosis": (100, ["products in sparse fits"]),
    "noisy clusters": (40, ["robust penalties"]),
    "oblique boundary, ten times as strong, n = 50,000": (16, ["closing polynomial"]),
    "ripples, ten times as strong, n = 50,000": (16, ["closing polynomial"]),
    "and, n = 500": (100, ["exchange"]),
    "or, n = 500": (100, ["exchange"]),
    "either but not both, n = 2,000": (60, ["exchange"]),
    "three-way and, n = 2,000": (60, ["exchange"]),
    "p = 2, no modifiers": (300, ["pruned null model"]),
    "p = 8": (100, ["pruned null model"]),
    "three arms, a modifier each": (100, ["pruned null model"]),
    "correlation 0.75": (100, ["pruned null model"]),
    "near-copies": (100, ["pruned null model"]),
    "uneven risk, 25% treated, no modifiers": (100, ["robust penalties", "lucky nulls"]),
    "uneven noise": (100, ["robust penalties", "precision weights"]),
    "uneven skewed noise, no modifiers": (100, ["robust penalties"]),
    "survival, strong modifiers, n = 20,000": (30, ["refitted ratios"]),
    "binary, strong modifiers, n = 20,000": (30, ["refitted ratios"]),
    "waning prognosis, no modifiers, n = 20,000": (30, ["drifting hazards"]),
    "three modifiers": (100, ["leave-one-out", "further rounds", "pruned null model"]),
    "linear baseline": (100, ["leave-one-out", "further rounds"]),
    "lost outcomes, 27%, rough prognosis": (60, ["corrected propensity"]),
    "lost outcomes, risk": (60, ["corrected propensity", "lucky nulls"]),
    "confounded by thresholds, continuous": (30, ["nuisance search"]),
    "confounded by twelve products of steps": (30, ["boxes"]),
    "a null that stands in for strong modifiers": (30, ["beyond doubt"]),
    "product of two covariates": (30, ["search"]),
    "far tail, n = 50,000": (20, ["search"]),
    "marker: whether it is zero": (60, ["spikes"]),
    "marker: above its median": (60, ["normal scores"]),
    "benchtm, continuous, model 2": (100, ["prognostic priors"]),
}


def designs(folder: str | None) -> dict[str, Callable[[int], Trial]]:
    every = {name: one for name, one in DESIGNS.items() if name not in (WIDE, *MILLIONS)}
    return every | {
        f"benchtm, {outcome}, model {model}": partial(draw, folder, outcome, model, 2)
        for outcome in OUTCOMES
        for model in MODELS
        if folder
    }


def _rates(trial: Trial, seed: int, twice: bool) -> dict[str, float]:
    result = fit("default", trial, seed)
    chosen, (low, high) = trial.credited(result.selected), result.arms.loc[0, ["ci_low", "ci_high"]]
    again = fit("default", trial, seed + 10**6).selected if twice else None
    return {
        "fdr": false_share(chosen, trial.modifiers),
        "tpr": found_share(chosen, trial.modifiers),
        "coverage": np.nan if np.isnan(trial.ate) else float(low <= trial.ate <= high),
        "seeds_differ": np.nan if again is None else float({*again} != {*result.selected}),
    }


def run_trial(folder: str | None, design: str, seed: int, names: list[str]) -> list[dict[str, Any]]:
    trial, rows = designs(folder)[design](seed), []
    names = [one for one in names if not DEVICES[one].steadies or re.search(_STEADIED, design)]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", CausalStabSelWarning)
        with watching() as acted:
            on = _rates(trial, seed, any(DEVICES[name].steadies for name in names))
        for name in names:
            with switched_off(name):
                off = _rates(trial, seed, DEVICES[name].steadies) if name in acted else on
            row = {"device": name, "design": design, "acted": float(name in acted)} | on
            rows.append(row | {f"{key}_change": off[key] - on[key] for key in on})
    return rows


def main() -> None:
    parser = study_parser(__doc__, "ablation")
    parser.add_argument("--benchtm", help="the folder of the trial benchmark's data")
    parser.add_argument("--screened", type=int, default=5, help="trials of every design, or 0")
    parser.add_argument("--design", default="", help="of those to confirm; a regular expression")
    arguments = parser.parse_args()
    known = designs(arguments.benchtm)

    def run(trials: list[tuple[str, int, list[str]]]) -> pd.DataFrame:
        tasks = {
            f"{design} - {seed} - {crc32(' '.join(names).encode())}": (
                arguments.benchtm,
                design,
                seed,
                names,
            )
            for design, seed, names in trials
        }
        return pd.DataFrame(run_trials(run_trial, tasks, arguments.directory, arguments.jobs))

    screen = [
        (design, seed, [*DEVICES])
        for design in known
        for seed in range(0, arguments.screened, 4 if re.search(_LARGE, design) else 1)
    ]
    confirm = [
        (design, FIRST_SEED + k, names)
        for design, (count, names) in CONFIRMED.items()
        if design in known and re.search(arguments.design, design)
        for k in range(count)
    ]
    parts = [run(screen).assign(design="all, on tuning seeds")] if screen else []
    table = summarise(pd.concat([*parts, run(confirm)]), CELL).sort_values("device", kind="stable")
    print(table.filter(regex="device|design|trials|acted$|change").to_string(float_format="%.3f"))
    record(table, "ablation", CELL, arguments.docs)


if __name__ == "__main__":
    main()
