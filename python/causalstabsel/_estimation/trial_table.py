"""The subgroup table of a trial report: counts by arm, and absolute and relative effects."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._inputs.study import Study
from .._types import Array
from .effect_tables import Rows, group_means
from .inference import Scores
from .sandwich import interval_columns
from .shrinkage import shrunken
from .tables import typed_table

EVERYONE, BASELINE = "(all)", "(baseline)"


@dataclass(frozen=True)
class Grouping:
    covariate: str
    label: str
    origin: str  # "overall", "prespecified", "data-driven" or "exploratory"
    codes: Array
    groups: list[str]


def baseline_grouping(study: Study, prognosis: Array, n_groups: int) -> list[Grouping]:
    """Equal groups by predicted outcome, or none if no covariate predicts it."""
    if np.ptp(prognosis) < 1e-6:
        return []
    risk = prognosis if study.event is None else -prognosis
    cuts = np.quantile(risk, np.arange(1, n_groups) / n_groups)
    codes = np.unique(np.searchsorted(cuts, risk), return_inverse=True)[1]
    ends = {0: " (lowest)", codes.max(): " (highest)"}
    groups = [f"{k + 1}{ends.get(k, '')}" for k in range(codes.max() + 1)]
    label = "Predicted outcome" if study.had_event is None else "Predicted risk"
    return [Grouping(BASELINE, label, "exploratory", codes, groups)]


def _by_arm(study: Study, codes: Array) -> dict[str, Array]:
    events = study.y if study.description["counts"] else study.had_event
    weights = np.ones(study.n_rows) if study.weights is None else study.weights
    copies = study.description["n_imputations"] or 1
    columns: dict[str, Array] = {}
    amounts, sizes = study.y, 1 if study.exposure is None else study.exposure
    if study.event is not None:  # events for each unit of time
        amounts, sizes = study.event, study.y
    for name, arm in (("treated", study.treatment), ("control", 1 - study.treatment)):
        columns[f"n_{name}"] = np.round(np.bincount(codes, arm) / copies)
        if events is not None:
            columns[f"events_{name}"] = np.bincount(codes, arm * events) / copies
        total = np.bincount(codes, arm * weights * sizes)
        columns[f"mean_{name}"] = np.bincount(codes, arm * weights * amounts) / np.where(
            total > 0, total, np.nan
        )
    return columns


def _effects(name: str, grouping: Grouping, scores: Scores) -> dict[str, Array]:
    found = typed_table("subgroups", group_means(grouping.codes, len(grouping.groups), scores))
    estimates, errors = (
        found["estimate"].to_numpy(copy=True),
        found["std_error"].to_numpy(copy=True),
    )
    estimates = np.log(estimates) if name == "ratio" else estimates
    if (known := ~np.isnan(estimates)).any():
        estimates[known], errors[known] = shrunken(estimates[known], errors[known])
    pulled = scores.shown(interval_columns(estimates, errors, np.inf))
    parts = {"": "estimate", "_low": "ci_low", "_high": "ci_high"}
    columns = {f"{name}_p_interaction": found["joint_p_value"].to_numpy()}
    for ending, part in parts.items():
        columns |= {
            f"{name}{ending}": found[part].to_numpy(),
            f"{name}_shrunken{ending}": pulled[part],
        }
    return columns


def trial_table(
    study: Study,
    groupings: Sequence[Grouping],
    scores: Mapping[str, Scores],
    measures: Mapping[str, str],
) -> pd.DataFrame:
    """``scores`` and ``measures`` have "difference" and, where there is one, "ratio"."""
    everyone = Grouping(
        EVERYONE, "All patients", "overall", np.zeros(study.n_rows, np.intp), ["All"]
    )
    rows: Rows = []
    for one in (everyone, *groupings):
        columns: dict[str, Any] = {
            "covariate": one.covariate,
            "label": one.label,
            "origin": one.origin,
            "group": one.groups,
        }
        columns |= _by_arm(study, one.codes) | {"scale": study.scale.name}
        for name, own in scores.items():
            columns |= _effects(name, one, own) | {f"{name}_measure": measures[name]}
        rows += pd.DataFrame({"ratio_measure": ""} | columns).to_dict("records")
    return typed_table("subgroup_effects", rows)
