"""What each of the default's devices earns: the same trials with it and without, for method.md.

A screen gives a few tuning seeds to every validity design of up to 50,000 rows and, given its
folder, to the trial benchmark. The designs on which a device seems to matter most are then run on
other seeds. Changes are those from switching it off. A run resumes from its folder.
"""

import argparse
import re
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from benchtm import MODELS, draw
from causalstabsel import CausalStabSelWarning
from causalstabsel.compare._trials import run_trials
from designs import DESIGNS
from devices import DEVICES, switched_off, watching
from drawing import Trial
from reporting import DOCS, FIRST_SEED, false_share, found_share, record, summarise
from shapes import MILLIONS
from trial_benchmark import OUTCOMES
from validity import WIDE, fit

CELL = ["device", "design"]
# The sign of a change for the worse.
WORSE = {"fdr": 1, "tpr": -1, "coverage": -1, "seeds_differ": 1}
_LARGE, _STEADIED = "[25]0,000|ten times", "baseline|three modifiers|60 clusters$|benchtm, cont"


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


def suspects(screened: pd.DataFrame, count: int) -> dict[str, list[str]]:
    """For each design, the devices for which it is among the ``count`` with the most harm."""
    cells, found = summarise(screened, CELL), dict[str, list[str]]()
    harms = (cells[f"{key}_change"].fillna(0) * sign for key, sign in WORSE.items())
    cells["harm"] = sum(harms) * np.sqrt(cells["trials"]) + 0.01 * cells["acted"]
    worst = cells.sort_values("harm", ascending=False, kind="stable").groupby("device").head(count)
    for device, design in worst[CELL].to_numpy():
        found.setdefault(design, []).append(device)
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--benchtm", help="the folder of the trial benchmark's data")
    parser.add_argument("--directory", default=".build/ablation")
    parser.add_argument("--docs", type=Path, default=DOCS)
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--screened", type=int, default=8, help="trials of every design")
    parser.add_argument("--suspects", type=int, default=2, help="designs for each device")
    parser.add_argument("--trials", type=int, default=100, help="of each of those")
    arguments = parser.parse_args()

    def run(wanted: dict[str, list[str]], first: int, count: int) -> pd.DataFrame:
        tasks = {
            f"{design} - {seed} - {sum(2 ** [*DEVICES].index(name) for name in names)}": (
                arguments.benchtm,
                design,
                seed,
                names,
            )
            for seed in range(first, first + count)
            for design, names in wanted.items()
            if (seed - first) % 4 == 0 or not re.search(_LARGE, design)
        }
        return pd.DataFrame(run_trials(run_trial, tasks, arguments.directory, arguments.jobs))

    screened = run({name: [*DEVICES] for name in designs(arguments.benchtm)}, 0, arguments.screened)
    parts = [screened.assign(design="all, on tuning seeds")]
    if arguments.suspects:
        parts.append(run(suspects(screened, arguments.suspects), FIRST_SEED, arguments.trials))
    table = summarise(pd.concat(parts), CELL).sort_values("device", kind="stable")
    print(table.filter(regex="device|design|trials|acted$|change").to_string(float_format="%.3f"))
    record(table, "ablation", CELL, arguments.docs)


if __name__ == "__main__":
    main()
