"""The 2016 data challenge, with a constant effect, beside grf. For docs/confounding.md.

The covariates, the assignment and the untreated means are those of Dorie, Hill, Shalit, Scott and
Cervone (Statistical Science 2019), from their R package aciccomp2016, which must be installed. The
method was tuned on the first replication of each setting. A run resumes from its directory.
"""

import subprocess
import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from causalstabsel import CausalStabSel, CausalStabSelWarning
from causalstabsel.compare._trials import run_trials

from benchmarks.reporting import OWN_SEEDS, record, study_parser, summarise

EFFECT = 2.0
REPLICATION = 40  # of the challenge's 100
FIRST_SEED = OWN_SEEDS["challenge"]
SETTINGS = {"causalstabsel": range(1, 78), "grf": range(1, 78, 2)}  # grf takes far longer
Rows = list[dict[str, Any]]


def in_r(*arguments: Any) -> str:
    script = Path(__file__).with_suffix(".R")
    return subprocess.check_output(["Rscript", script, *map(str, arguments)], text=True)


def draw(setting: int, path: Path) -> pd.DataFrame:
    in_r("study", path, setting, REPLICATION)
    study = pd.read_csv(path, keep_default_na=False)
    noise = np.random.default_rng(FIRST_SEED + setting).standard_normal(len(study))
    return study.assign(y=study.pop("untreated") + EFFECT * study["z"] + noise)


def judged(method: str, estimate: float, margin: float, p_value: float) -> dict[str, Any]:
    return {
        "method": method,
        "squared_error": (estimate - EFFECT) ** 2,
        "coverage": float(abs(estimate - EFFECT) <= margin),
        "global_test": float(p_value <= 0.1),
    }


def ours(study: pd.DataFrame, path: Path) -> Rows:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", CausalStabSelWarning)
        model = CausalStabSel(n_jobs=1, random_state=FIRST_SEED)
        result = model.fit(study.drop(columns=["y", "z"]), study["y"], study["z"]).result_
    ate = result.ate
    warned = any("Overlap" in note for note in result.warnings)
    row = judged("causalstabsel", ate.estimate, ate.ci[1] - ate.estimate, result.global_p_value)
    row["withheld"] = float(np.isnan(ate.std_error))  # which counts as a miss in "coverage"
    return [row | {"selects": float(bool(result.selected)), "overlap_warning": float(warned)}]


def forest(study: pd.DataFrame, path: Path) -> Rows:
    study.to_csv(path, index=False)
    *averages, p_value = map(float, in_r("forest", path).replace("NA", "nan").split())
    return [
        judged(method, estimate, 1.96 * error, p_value)
        for method, (estimate, error) in zip(
            ("grf", "grf, overlap weights"), np.reshape(averages, (2, 2)), strict=True
        )
    ]


def run_trial(method: str, setting: int) -> Rows:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "study.csv")
        rows = {"causalstabsel": ours, "grf": forest}[method](draw(setting, path), path)
    return [row | {"setting": setting} for row in rows]


def main() -> None:
    parser = study_parser(__doc__, "challenge")
    parser.add_argument("--method", action="append", choices=SETTINGS, help="default: both")
    arguments = parser.parse_args()
    tasks = {
        f"{method} - {setting}": (method, setting)
        for method in arguments.method or SETTINGS
        for setting in SETTINGS[method]
    }
    rows = pd.DataFrame(run_trials(run_trial, tasks, arguments.directory, arguments.jobs))
    shared = rows[rows["setting"].isin(SETTINGS["grf"])].assign(settings="odd")
    every = rows[rows["method"] == "causalstabsel"].assign(settings="all")
    given = every[every["withheld"] == 0].assign(settings="with an interval")
    by = ["method", "settings"]
    table = summarise(pd.concat([every, given, shared]).drop(columns="setting"), by)
    rmse = np.sqrt(table.pop("squared_error"))
    table = table.assign(rmse=rmse, rmse_se=table.pop("squared_error_se") / (2 * rmse))
    print(record(table, "challenge", by, arguments.docs).to_string(index=False))


if __name__ == "__main__":
    main()
