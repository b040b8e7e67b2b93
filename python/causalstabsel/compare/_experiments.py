"""The paper's experiments: Table 1, the introduction's illustration, and the learner comparison."""

from dataclasses import dataclass, field
from typing import Any

from ._methods import BY_LEARNER, STANDARD


@dataclass(frozen=True)
class Experiment:
    setting: str
    design: dict[str, Any] = field(default_factory=dict)  # arguments of simulate
    effects: str = "crossfit"
    n_folds: int | None = None
    methods: tuple[str, ...] = tuple(STANDARD)


def _table_1(setting: str) -> dict[str, Experiment]:
    linear = setting == "linear"
    departures = {
        "n": (500, 2000),
        "p": (50, 200) if linear else (25, 100),
        "n_modifiers": (5, 15) if linear else (2, 10),
        "n_prognostic": (5, 15) if linear else (2, 10),
        "n_confounders": (5, 10),
        "correlation": (0, 0.75),
        "snr": (0.5, 2),
        "prognostic_strength": (0.5**0.5, 1.5),
    }
    return {f"{setting} baseline": Experiment(setting)} | {
        f"{setting} {name}={value:.4g}": Experiment(setting, {name: value})
        for name, values in departures.items()
        for value in values
    }


_ILLUSTRATED = ("ipss", "knockoffs", "bh", "lasso")
_SETTINGS = ("linear", "nonlinear")
_TABLE_1 = _table_1("linear") | _table_1("nonlinear")
_ILLUSTRATION = {
    "illustration honest": Experiment("linear", effects="honest", methods=_ILLUSTRATED),
    "illustration 2 folds": Experiment("linear", n_folds=2, methods=_ILLUSTRATED),
    "illustration oracle": Experiment("linear", effects="oracle", methods=_ILLUSTRATED),
}
_FOLDS = {
    f"illustration {k} folds": Experiment("linear", n_folds=k, methods=_ILLUSTRATED)
    for k in (2, 5, 10)
}
_LEARNERS = {f"{s} learners": Experiment(s, methods=tuple(BY_LEARNER)) for s in _SETTINGS}

EXPERIMENTS = _TABLE_1 | _ILLUSTRATION | _FOLDS | _LEARNERS
GROUPS = {
    "table1": list(_TABLE_1),
    "confounding": [name for name in _TABLE_1 if "baseline" in name or "confounders" in name],
    "illustration": list(_ILLUSTRATION),
    "folds": list(_FOLDS),
    "learners": list(_LEARNERS),
}
