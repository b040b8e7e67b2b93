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
# design: (trials, devices)
CONFIRMED = {
    "marker: above its median": (100, ["normal scores"]),
    "marker: whether it is zero": (100, ["spikes"]),
    "uneven noise": (40, ["precision weights"]),
    "noisy clusters": (40, ["robust penalties"]),
    "benchtm, continuous, model 2": (100, ["prognostic priors"]),
    "product of two covariates": (20, ["search"]),
    "far tail, n = 50,000": (20, ["search"]),
    "product, n = 500": (100, ["challenge"]),
    "beside a flag: a step, 6 errors": (100, ["stand-ins"]),
    "p = 8": (200, ["lucky nulls"]),
    "steps and a product in real covariates": (60, ["rival products"]),
    "a null that stands in for strong modifiers": (20, ["beyond doubt"]),
    "linear baseline": (100, ["leave-one-out", "further rounds"]),
    "lost outcomes, a prognosis beyond the search, n = 20,000": (60, ["corrected propensity"]),
    "confounded by thresholds, continuous": (40, ["nuisance search"]),
    "confounded by twelve products of steps": (30, ["boxes"]),
    "binary, a product in the prognosis": (100, ["products in sparse fits"]),
    "50 weak confounders, binary": (60, ["ridge in sparse fits"]),
    "50 weak confounders": (100, ["unshrunk lines"]),
    "survival, strong modifiers, n = 20,000": (20, ["refitted ratios"]),
    "waning prognosis, no modifiers, n = 20,000": (30, ["drifting hazards"]),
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
