"""The subgroup table of a trial report: counts by arm, and absolute and relative effects."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._models.nuisance.scores.scores import Scores, StudyScores
from .._study.outcomes.registry import words_of
from .._study.sample.sandwich import interval_columns
from .._study.sample.within import set_means
from .._study.study import Study
from .._types import Array
from .group_effects import Rows, group_means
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
    if (sets := study.assignment.sets) is not None:  # a set stays in one group
        prognosis = set_means(prognosis, sets)
    if np.ptp(prognosis) < 1e-6:
        return []
    risk = study.outcome.risk(prognosis)
    cuts = np.quantile(risk, np.arange(1, n_groups) / n_groups)
    codes = np.unique(np.searchsorted(cuts, risk), return_inverse=True)[1]
    ends = {0: " (lowest)", codes.max(): " (highest)"}
    groups = [f"{k + 1}{ends.get(k, '')}" for k in range(codes.max() + 1)]
    return [Grouping(BASELINE, study.words.prognosis, "exploratory", codes, groups)]


def _by_arm(study: Study, codes: Array, count: int) -> dict[str, Array]:
    tally, columns = study.outcome.tally(), {}
    for name, arm in zip(("control", "treated"), study.assignment.arms, strict=True):
        columns[f"n_{name}"] = np.round(np.bincount(codes, arm, count) / study.sample.copies)
        if tally.events is not None:
            columns[f"events_{name}"] = (
                np.bincount(codes, arm * tally.events, count) / study.sample.copies
            )
        weights = study.sample.weigh(arm)
        amounts, sizes = (
            np.bincount(codes, weights * own, count) for own in (tally.amounts, tally.sizes)
        )
        columns[f"mean_{name}"] = amounts / np.where(sizes > 0, sizes, np.nan)
    return columns


def _effects(grouping: Grouping, scores: Scores) -> dict[str, Array]:
    name = scores.measure.name
    found = typed_table("subgroups", group_means(grouping.codes, len(grouping.groups), scores))
    estimates = found["estimate"].to_numpy(copy=True)
    errors = found["std_error"].to_numpy(copy=True)
    estimates = scores.measure.linear(estimates)
    if (known := ~np.isnan(estimates)).any():
        estimates[known], errors[known] = shrunken(estimates[known], errors[known])
    posterior = scores.shown(scores.possible(interval_columns(estimates, errors, np.inf)))
    parts = {"": "estimate", "_low": "ci_low", "_high": "ci_high"}
    columns = {f"{name}_p_interaction": found["joint_p_value"].to_numpy()}
    columns[f"{name}_note"] = found["note"].to_numpy()
    for ending, part in parts.items():
        columns |= {
            f"{name}{ending}": found[part].to_numpy(),
            f"{name}_shrunken{ending}": posterior[part],
        }
    return columns


def trial_table(study: Study, groupings: Sequence[Grouping], scores: StudyScores) -> pd.DataFrame:
    words = words_of(scores.on_scale.outcome.record() | study.assignment.record())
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
        columns |= _by_arm(study, one.codes, len(one.groups)) | {"scale": study.outcome.scale.name}
        for measure, own in scores.by_measure.items():
            columns |= _effects(one, own) | {f"{measure.name}_measure": words.name(measure)}
        rows += pd.DataFrame({"ratio_measure": "", "ratio_note": ""} | columns).to_dict("records")
    table = typed_table("subgroup_effects", rows)
    if (split := study.assignment.record().get("dose_split")) is not None:
        table.insert(0, "dose_split", split)
    return table


def outcome_tables(study: Study) -> dict[str, Any]:
    """The fields of a result that describe each arm's outcomes."""
    described = study.outcome.descriptions(study.assignment, study.sample)
    return {name: typed_table(name, rows) for name, rows in described.items()}
