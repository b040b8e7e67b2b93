"""How far the error rate and the power move when every constant is scaled at random.

A *setting* multiplies each number in ``causalstabsel._constants`` by a factor of its own, which is
log-uniform from 1 / 1.5 to 1.5. It is tried on designs that are drawn at random from the validity
study, and each data set is also fitted with the constants as they are. For docs/validity.md.
"""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd
from causalstabsel import CausalStabSelWarning, InputError, _constants
from causalstabsel.compare._trials import run_trials

from benchmarks.designs.catalogue import DESIGNS
from benchmarks.designs.drawing import Trial
from benchmarks.reporting import (
    OWN_SEEDS,
    false_share,
    found_share,
    record,
    study_parser,
    summarise,
)
from benchmarks.studies.validity import WIDE, fit

LARGEST_FACTOR = 1.5
SETTINGS = 20
TRIALS = 120
FIRST_SEED = OWN_SEEDS["constants"]
# These define the paper's score and a 95% interval, or list the values that an input may have.
DEFINITIONS = {
    "SCORE_ORDER",
    "BOUND_ORDERS",
    "CONFIDENCE_LEVEL",
    "NORMAL_QUANTILE",
    "MISSING_VALUE_CODES",
}
# These are the steps of geometric grids, which must stay above 1.
GRID_RATIOS = {"GRID_RATIO", "PENALTY_GRID_RATIO"}
SMALL_DESIGNS = [
    name for name in DESIGNS if name != WIDE and not re.search("0,000|,000,000|ten times", name)
]


def scaled(value: Any, factor: float) -> Any:
    """A count is rounded, and a number between 0 and 1 has its odds scaled, so it stays there."""
    if isinstance(value, int):
        return round(value * factor)
    if 0 < value < 1:
        return value * factor / (1 - value + value * factor)
    return value * factor


def draw_setting(setting: int) -> dict[tuple[ModuleType, str], Any]:
    """The new value of each constant, by its module and name."""
    rng = np.random.default_rng([FIRST_SEED + setting, 2])

    def factor() -> float:
        return float(LARGEST_FACTOR ** rng.uniform(-1, 1))

    values = {}
    for module in (getattr(_constants, name) for name in _constants.__all__):
        for name, value in vars(module).items():
            if not name.isupper() or name in DEFINITIONS or isinstance(value, bool):
                continue
            if name in GRID_RATIOS:
                values[module, name] = value ** factor()
            elif isinstance(value, tuple):
                entries = [scaled(entry, factor()) for entry in value]
                if list(value) == sorted(value):  # quantiles and ranges keep their order
                    entries.sort()
                values[module, name] = tuple(entries)
            else:
                values[module, name] = scaled(value, factor())
    return values


@contextmanager
def in_force(values: dict[tuple[ModuleType, str], Any]) -> Iterator[None]:
    """Within this block, fits in this process use these values."""
    before = {key: getattr(*key) for key in values}
    try:
        for key, value in values.items():
            setattr(*key, value)
        yield
    finally:
        for key, value in before.items():
            setattr(*key, value)


def _selected(trial: Trial, seed: int) -> set[str]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", CausalStabSelWarning)
        return trial.credited(fit("default", trial, seed).selected)


def run_trial(setting: int, seed: int) -> list[dict[str, Any]]:
    """The rates under one setting, and their changes from those with the usual constants."""
    design = np.random.default_rng([seed, 1]).choice(SMALL_DESIGNS)
    trial = DESIGNS[design](seed)
    usual = _selected(trial, seed)
    try:
        with in_force(draw_setting(setting)):
            chosen = _selected(trial, seed)
    except InputError:  # a limit on the input has moved past this study
        return [{"setting": str(setting), "refused": 1.0}]
    row = {"setting": str(setting), "refused": 0.0, "selection_differs": float(chosen != usual)}
    for name, rate in (("fdr", false_share), ("tpr", found_share)):
        row[name] = rate(chosen, trial.modifiers)
        row[f"{name}_change"] = row[name] - rate(usual, trial.modifiers)
    return [row]


def main() -> None:
    arguments = study_parser(__doc__, "constants").parse_args()
    tasks = {
        f"{setting} - {k}": (setting, FIRST_SEED + setting * TRIALS + k)
        for k in range(TRIALS)
        for setting in range(SETTINGS)
    }
    rows = pd.DataFrame(run_trials(run_trial, tasks, arguments.directory, arguments.jobs))
    table = summarise(pd.concat([rows.assign(setting="all"), rows]), ["setting"])
    print(f"{len(draw_setting(0))} constants, on {len(SMALL_DESIGNS)} designs")
    print(record(table, "constants", ["setting"], arguments.docs).round(3).to_string(index=False))


if __name__ == "__main__":
    main()
