"""The subgroup table of a trial report, from which a forest plot is drawn.

For each subgroup it has the counts by arm, and the absolute and relative effects with their
intervals and shrunken estimates. For each covariate it has tests of interaction and of trend.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ... import _constants as constants
from ..._nuisance.scores.base import Scores
from ..._nuisance.scores.scores import StudyScores
from ..._records.estimates import EstimateRecord
from ..._study.outcomes.scales import MEASURES
from ..._study.study import Study
from ..._types import Array
from ..post_selection.corrected import SelectionCorrection
from ..recording import record_estimate, record_strata
from ..regression_terms import why_no_slope
from ..strata.across import AcrossStrata
from ..strata.within import within_strata
from ..subgroups.effects import Rows, effects_by_group
from ..subgroups.medians import median_time
from ..subgroups.risk_groups import risk_group_codes
from ..subgroups.shrinkage import shrunken_intervals
from ..tables import LATER_TEXTS, OCCASIONAL, typed_table

# What stands in the column "covariate" for all patients, and for the groups by baseline risk.
EVERYONE = "(all)"
BASELINE = "(baseline)"
# What follows a covariate's name there, if it is divided where a rule cuts it.
AT_RULE_CUT = " (rule's cut)"

CHOSEN_CUT_NOTE = "No test: the cut was chosen to make the groups differ."

# The suffix of a column in this table, and the name of the same quantity in other tables.
SUFFIXES = {"": "estimate", "_low": "ci_low", "_high": "ci_high"}


@dataclass(frozen=True)
class Grouping:
    """One division of the patients into subgroups, which is one section of the table.

    Attributes
    ----------
    covariate, label : str
        The covariate's name, and the text that is shown for it.
    origin : str
        Why it is shown: "overall", "prespecified", "data-driven" or "exploratory".
    codes : (n,) array
        Each row's subgroup, counted from 0.
    groups : list of str
        The subgroups' labels.
    values : (n,) array or None
        The values along which to test for a trend, if they have an order.
    known : (n,) array of bool, or None
        The rows in which the covariate is not missing. None stands for all.
    arm : str
        The one of several arms whose rule chose the cuts, if any. Only its rows show the grouping.
    """

    covariate: str
    label: str
    origin: str
    codes: Array
    groups: list[str]
    values: Array | None = None
    known: Array | None = None
    arm: str = ""

    @property
    def has_chosen_cut(self) -> bool:
        """Whether the cuts were chosen for the difference that they make, so that no test holds."""
        return self.covariate.endswith(AT_RULE_CUT)

    @property
    def defined_by(self) -> list[str]:
        """The covariate of the study whose values define the subgroups, if one does."""
        if self.covariate in (EVERYONE, BASELINE):
            return []
        return [self.covariate.removesuffix(AT_RULE_CUT)]

    def is_for(self, arm: str) -> bool:
        """Whether it is shown for this treated arm."""
        return self.arm in ("", arm)

    def take(self, rows: Array | slice) -> "Grouping":
        """The same subgroups, on some of the rows."""
        values = None if self.values is None else self.values[rows]
        known = None if self.known is None else self.known[rows]
        return replace(self, codes=self.codes[rows], values=values, known=known)


def all_patients(study: Study) -> Grouping:
    """The one group with which a table starts."""
    return Grouping(EVERYONE, "All patients", "overall", np.zeros(study.n_rows, np.intp), ["All"])


def baseline_grouping(study: Study, prognosis: Array, n_groups: int) -> list[Grouping]:
    """Quantile groups of baseline risk, from the (n,) predicted outcomes under control.

    The result holds one grouping. It is empty if the predictions take too few distinct values.
    """
    codes = risk_group_codes(study, prognosis, n_groups)
    if codes is None:
        return []
    remarks = {0: " (lowest)", codes.max(): " (highest)"}
    groups = [f"{code + 1}{remarks.get(code, '')}" for code in range(codes.max() + 1)]
    return [Grouping(BASELINE, study.wording.prognosis, "exploratory", codes, groups, 1.0 * codes)]


def _arm_summaries(study: Study, grouping: Grouping) -> dict[str, Array]:
    """The patients, any events and the mean outcome in each arm, with an entry for each subgroup.

    Counts are unweighted, and count a patient once however many imputed copies there are. Means use
    the sampling weights, and for a rate are the events over the person-time. Times to an event also
    get their weighted medians.
    """

    def sum_by_group(values: Array) -> Array:
        return np.bincount(grouping.codes, values, len(grouping.groups))

    tally = study.outcome.tally()
    n_copies = study.sample.copies
    columns = {}
    for name, in_arm in zip(("control", "treated"), study.assignment.arms, strict=True):
        columns[f"n_{name}"] = np.round(sum_by_group(in_arm) / n_copies)
        if tally.events is not None:
            columns[f"events_{name}"] = sum_by_group(in_arm * tally.events) / n_copies
        if tally.events_by_horizon is not None:
            by_horizon = sum_by_group(in_arm * tally.events_by_horizon)
            columns[f"horizon_events_{name}"] = by_horizon / n_copies
        if tally.person_time is not None:
            columns[f"person_time_{name}"] = sum_by_group(in_arm * tally.person_time) / n_copies
        observed = in_arm if tally.observed is None else in_arm & tally.observed
        columns[f"n_observed_{name}"] = np.round(sum_by_group(observed) / n_copies)
        weights = study.sample.weigh(in_arm)
        numerators = sum_by_group(weights * tally.amounts)
        denominators = sum_by_group(weights * tally.sizes)
        columns[f"mean_{name}"] = numerators / np.where(denominators > 0, denominators, np.nan)
        if tally.times is not None and tally.events is not None:
            subgroups = [in_arm & (grouping.codes == k) for k in range(len(grouping.groups))]
            medians = [
                median_time(tally.times[rows], tally.events[rows], weights[rows])
                for rows in subgroups
            ]
            columns[f"median_{name}"] = np.array(medians)
    return columns


def _trend_p_value(grouping: Grouping, scores: Scores) -> float:
    """The p-value for a linear trend of the effect in the covariate, where that is observed.

    It is NaN if the covariate has no order, too few distinct values, or too little data. Subgroups
    that poor overlap bars from tests are left out, and two must then remain.
    """
    if grouping.values is None:
        return np.nan
    scores = within_strata(scores, grouping.defined_by)
    observed = ~np.isnan(grouping.values)
    codes = np.unique(grouping.codes[observed])
    barred = [code for code in codes if scores.why_not_comparable(grouping.codes == code)]
    if barred and len(codes) - len(barred) < 2:
        return np.nan
    observed &= ~np.isin(grouping.codes, barred)
    values = grouping.values[observed]
    if len(np.unique(values)) < constants.estimation.TREND_MIN_VALUES:
        return np.nan
    if not scores.can_estimate(observed):
        return np.nan
    observed_scores = scores.take(observed)
    if why_no_slope(values, observed_scores):
        return np.nan
    return observed_scores.trend_p_value(values / values.std(), grouping.codes[observed])


def _shrunken_columns(effects: pd.DataFrame, scores: Scores) -> dict[str, Array]:
    """Posterior means and normal intervals for a table of subgroups, on the reported scale.

    Ratios are shrunk on the log scale. A subgroup with no estimate gets NaN.
    """
    posterior = shrunken_intervals(effects, effects["n"].to_numpy(), scores.measure)
    return scores.on_reported_scale(scores.clipped_to_range(posterior))


def _effect_columns(grouping: Grouping, scores: Scores) -> dict[str, Array]:
    """The table's columns for one measure, with an entry for each subgroup of one grouping."""
    measure = scores.measure.name
    rows = effects_by_group(grouping.codes, len(grouping.groups), scores, grouping.defined_by)
    effects = typed_table("subgroups", rows)
    shrunken = _shrunken_columns(effects, scores)
    columns = {
        f"{measure}_p_interaction": effects["joint_p_value"].to_numpy(),
        f"{measure}_p_trend": np.full(len(effects), _trend_p_value(grouping, scores)),
        f"{measure}_note": effects["note"].to_numpy(),
    }
    for suffix, name in SUFFIXES.items():
        columns[f"{measure}{suffix}"] = effects[name].to_numpy()
        columns[f"{measure}_shrunken{suffix}"] = shrunken[name]
        against_first = [row.get(f"interaction{suffix}", np.nan) for row in rows[1:]]
        columns[f"{measure}_interaction{suffix}"] = np.array([np.nan, *against_first])
    return columns


def _corrected_columns(
    everyone: Grouping,
    groupings: Sequence[Grouping],
    scores: Scores,
    correction: SelectionCorrection,
    between: Sequence[str],
) -> dict[str, Array]:
    """One measure's estimates and limits, corrected for the selection, for every row of the table.

    The overall effect comes first and is left as it is, since selecting covariates cannot bias it.
    The correction does not allow for a chosen cut, whose groups get none. Nor do those of a picked
    covariate that is among those judged ``between`` strata.
    """
    corrected_scores = correction.applied_to(scores)
    rows = effects_by_group(everyone.codes, 1, scores)
    for grouping in groupings:
        is_picked_between = grouping.origin == "data-driven" and grouping.covariate in between
        if grouping.has_chosen_cut or is_picked_between:
            rows += [{"n": 0} for _ in grouping.groups]
        else:
            n_groups = len(grouping.groups)
            rows += effects_by_group(
                grouping.codes, n_groups, corrected_scores, grouping.defined_by
            )
    effects = typed_table("subgroups", rows)
    return {
        f"{scores.measure.name}_corrected{suffix}": effects[name].to_numpy()
        for suffix, name in SUFFIXES.items()
    }


def _constant_columns(study: Study) -> dict[str, str]:
    """The arms and the scale. The columns of text are blank, to be written from the records."""
    control, treated = study.assignment.labels
    blank = [f"{measure}_{text}" for measure in MEASURES for text in ("measure", "note", "method")]
    columns = {"name_control": control, "name_treated": treated, "scale": study.outcome.scale.name}
    return dict.fromkeys([*blank, *LATER_TEXTS], "") | columns


def _without_tests(columns: dict[str, Any]) -> dict[str, Any]:
    """A section's columns of effects, less those that compare its groups, and with the reason."""
    kept = {
        name: cells
        for name, cells in columns.items()
        if "_interaction" not in name and "_across_strata" not in name
    }
    for name in [name for name in kept if name.endswith("_note")]:
        kept[name] = [note or CHOSEN_CUT_NOTE for note in kept[name]]
    return kept


def table_of_groups(
    study: Study, sections: Sequence[tuple[Grouping, dict[str, Any]]]
) -> pd.DataFrame:
    """One comparison's table, from each grouping and its columns of effects. It adds the counts."""
    descriptions = _constant_columns(study)
    rows: Rows = []
    for grouping, effects in sections:
        columns: dict[str, Any] = {
            "covariate": grouping.covariate,
            "label": grouping.label,
            "origin": grouping.origin,
            "group": grouping.groups,
        }
        columns |= _arm_summaries(study, grouping)
        columns |= _without_tests(effects) if grouping.has_chosen_cut else effects
        rows += pd.DataFrame(descriptions | columns).to_dict("records")
    table = typed_table("subgroup_effects", rows)
    for name in OCCASIONAL:
        if name in rows[0]:
            table[name] = np.array([row.get(name, np.nan) for row in rows], float)
    dose_split = study.assignment.record().get("dose_split")
    if dose_split is not None:
        table.insert(0, "dose_split", dose_split)
    return table


def trial_table(
    study: Study,
    groupings: Sequence[Grouping],
    scores: StudyScores,
    correction: SelectionCorrection | None,
) -> tuple[pd.DataFrame, list[EstimateRecord]]:
    """The subgroup table of one arm against the control.

    Parameters
    ----------
    study : Study
        The rows of those two arms.
    groupings : sequence of Grouping
    scores : StudyScores
        Of the same rows.
    correction : SelectionCorrection or None
        Given if these rows also made the selection. Corrected estimates are then added as further
        columns.

    Returns
    -------
    table : DataFrame
        A row for all patients, and then one for each subgroup of each grouping.
    records : list of EstimateRecord
        One for each measure.
    """
    everyone = all_patients(study)
    across = []
    if study.assignment.strata.centres() is not None:
        across = [AcrossStrata(measure_scores) for measure_scores in scores.by_measure.values()]
    sections = []
    for grouping in (everyone, *groupings):
        columns: dict[str, Any] = {}
        for measure_scores in scores.by_measure.values():
            columns |= _effect_columns(grouping, measure_scores)
        for association in across:
            columns |= association.columns(grouping.codes, len(grouping.groups))
        sections.append((grouping, columns))
    table = table_of_groups(study, sections)

    if correction is not None:
        judged = record_strata(study)
        between = () if judged is None else judged.between
        for measure_scores in scores.by_measure.values():
            corrected = _corrected_columns(everyone, groupings, measure_scores, correction, between)
            table = table.assign(**corrected)
    codes = [grouping.codes for grouping in (everyone, *groupings)]
    is_corrected = correction is not None and correction.influence.size > 0
    records = [
        record_estimate("subgroup_effects", study, measure_scores, "all", codes, is_corrected)
        for measure_scores in scores.by_measure.values()
    ]
    return table, records


def outcome_tables(study: Study) -> dict[str, Any]:
    """The tables of a result that describe each arm's outcomes, such as "dropout", by name."""
    rows_by_name = study.outcome.descriptions(study.assignment, study.sample)
    return {name: typed_table(name, rows) for name, rows in rows_by_name.items()}
