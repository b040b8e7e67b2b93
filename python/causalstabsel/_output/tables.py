"""Tables as text, with readable headings."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._study.outcomes.scales import DIFFERENCE, Measure
from .._types import Array
from .text.account import Account, Names
from .text.footnotes import table_notes
from .text.numbers import chance, fixed, interval_column, interval_decimals
from .text.strata import uncorrected

# Code: the rows of a long table that are shown.
SHOWN_ROWS = 10

ESTIMATE = ["estimate", "ci_low", "ci_high"]
_SLOPE_UNITS = {"per unit": "", "per day": " days"}
_ARM_TESTS_NOTE = (
    "Each p-value joins robust score tests of several shapes, given the other modifiers, in the "
    "data that made the selection. So it can differ from a subgroup table's. An asterisk marks an "
    "arm whose effect the covariate changes. An arm without one may be changed too."
)


class Captioned(NamedTuple):
    """A table of text, with its caption and its footnotes."""

    caption: str
    cells: pd.DataFrame
    notes: list[str]


def intervals(table: pd.DataFrame, columns: Sequence[str], measure: Measure) -> list[str]:
    return interval_column(table[list(columns)].to_numpy(float), measure.logarithmic)


def once(texts: Iterable[str], keys: pd.Series) -> list[str]:
    """On each covariate's first row only."""
    is_first = keys != keys.shift()
    return [text if first else "" for text, first in zip(texts, is_first, strict=True)]


def selection_table(account: Account, whole: bool = False) -> pd.DataFrame:
    frame = account.result.to_frame()
    if not whole:
        frame = frame.head(max(SHOWN_ROWS, len(account.result.selected) + 3))
    columns = {
        "Covariate": account.names.labels(frame["covariate"]),
        "Selected": np.where(frame["selected"], "yes", "no"),
        "q-value": frame["q_value"].map(chance),
        "Expected false positives": frame["efp"].map(chance),
    }
    if account.result.selected and account.result.directions is not None:
        columns["Direction"] = frame["direction"]
    return pd.DataFrame(columns)


def row_steps(table: pd.DataFrame, steps: dict[str, float]) -> Array:
    """For each row of a table of regression terms, the step of its slope, or 1 if it has none."""
    is_slope = table["term"].isin(list(_SLOPE_UNITS))
    return np.where(is_slope, table["covariate"].map(steps).astype(float).fillna(1), 1.0)


def for_steps(numbers: Array, steps: Array, ratio: bool) -> Array:
    """The (k, 3) estimates and limits for one unit, converted to the (k,) steps."""
    with np.errstate(over="ignore"):
        return np.asarray(numbers ** steps[:, None] if ratio else numbers * steps[:, None])


def step_terms(table: pd.DataFrame, steps: Array) -> list[str]:
    """Each term's label, such as "per 10" in the place of "per unit"."""
    return [
        term if step == 1 else f"per {step:,g}{_SLOPE_UNITS[term]}"
        for term, step in zip(table["term"], steps, strict=True)
    ]


def _term_columns(table: pd.DataFrame, account: Account) -> dict[str, Any]:
    """A regression's estimates. A slope is shown for a round step, and also for one unit."""
    ratio = account.measure.logarithmic
    steps = row_steps(table, account.steps)
    numbers = table[ESTIMATE].to_numpy(float)
    heading = "Ratio of ratios" if ratio else "Change in effect"
    columns = {
        "Term": step_terms(table, steps),
        account.names.patients.capitalize(): [f"{count:,}" for count in table["n"]],
        f"{heading} (95% CI)": interval_column(for_steps(numbers, steps, ratio), ratio),
    }
    has_step = steps != 1
    if has_step.any():
        per_unit = np.full(len(table), "", object)
        per_unit[has_step] = interval_column(numbers[has_step], ratio)
        columns["Per unit (95% CI)"] = list(per_unit)
    if "raw_estimate" in table:
        raw = table[[f"raw_{name}" for name in ESTIMATE]].to_numpy(float)
        columns["Raw (95% CI)"] = interval_column(for_steps(raw, steps, ratio), ratio)
    return columns


def _group_columns(table: pd.DataFrame, account: Account) -> dict[str, Any]:
    """The effects in some groups."""
    measure = account.measure
    columns = {
        "Group": list(table["group"]),
        account.names.patients.capitalize(): [f"{count:,}" for count in table["n"]],
    }
    if "predicted" in table:
        decimals = interval_decimals(table["ci_low"], table["ci_high"], measure.logarithmic)
        columns["Predicted"] = [fixed(value, decimals) for value in table["predicted"]]
    columns[f"{account.effect_name()} (95% CI)"] = intervals(table, ESTIMATE, measure)
    if "raw_estimate" in table:
        columns["Raw (95% CI)"] = intervals(table, [f"raw_{name}" for name in ESTIMATE], measure)
    return columns


def effects_table(table: pd.DataFrame, account: Account) -> pd.DataFrame:
    """Any table of one comparison's estimates with intervals. Its tests stand beside them."""
    columns: dict[str, Any] = {}
    keys = pd.Series(0, table.index)
    if "covariate" in table:
        keys = table["covariate"]
        labels = np.array(account.names.labels(keys), object)
        if "raw_estimate" in table:
            labels[keys.isin(uncorrected(account))] += " (not corrected)"
        columns["Covariate"] = once(labels, keys)
    columns |= _term_columns(table, account) if "term" in table else _group_columns(table, account)
    if "joint_p_value" in table:
        tests = table["joint_p_value"].groupby(keys).transform("min")
        columns["Interaction p"] = once(tests.map(chance), keys)
    if "Raw (95% CI)" in columns:  # which the test is not of
        columns["Raw (95% CI)"] = columns.pop("Raw (95% CI)")
    return pd.DataFrame(columns)


def effect_notes(table: pd.DataFrame, account: Account) -> list[str]:
    """The notes of the rows of an ``effects_table``, such as why one is not estimable."""
    if "note" not in table:
        return []
    noted = table[table["note"] != ""]
    subjects = noted["group"] if "group" in table else noted["term"]
    if "covariate" in table:
        labels = account.names.labels(noted["covariate"])
        subjects = [f"{label} ({part})" for label, part in zip(labels, subjects, strict=True)]
    by_note: dict[str, list[str]] = {}
    for subject, note in zip(subjects, noted["note"], strict=True):
        by_note.setdefault(note, []).append(subject)
    return [f"{'; '.join(own)}. {account.names.for_readers(note)}" for note, own in by_note.items()]


def _by_arm(cells: pd.Series, arms: pd.Series, names: Names) -> dict[str, list[str]]:
    """A column of cells for each arm. Its heading is quoted, so that it is no other column's."""
    return {names.arm(arm): list(own) for arm, own in cells.groupby(arms, sort=False)}


def dropout_table(account: Account) -> pd.DataFrame | None:
    table = account.result.dropout
    if table is None:
        return None
    counts = table[["n_missing", "n", "share"]].itertuples(index=False)
    cells = pd.Series([f"{lost:,}/{n:,} ({share:.0%})" for lost, n, share in counts])
    by_arm = _by_arm(cells, table["arm"], account.names)
    return pd.DataFrame({"Visit": list(table["visit"][: len(table) // len(by_arm)]), **by_arm})


def arm_tables(account: Account) -> list[Captioned]:
    """With several arms, their overall effects, and the tests of whose effect is modified."""
    table = account.found.arm_effects
    tests = account.result.arm_tests
    if table is None or tests is None:
        return []
    names = account.names
    columns = {"Arm": [names.arm_heading(arm) for arm in table["arm"]]}
    limits = {DIFFERENCE: ["difference", "difference_low", "difference_high"]}
    for measure, ends in ({account.measure: ESTIMATE} | limits).items():
        columns[f"{account.effect_name(measure)} (95% CI)"] = intervals(table, ends, measure)
    held_out = ", held out" if account.is_held_out else ""
    caption = f"Overall effects against {names.arm(account.study['control'])}{held_out}"
    tables = [Captioned(caption, pd.DataFrame(columns), table_notes(account, "overall"))]
    if len(tests):
        cells = tests["p_value"].map(chance) + np.where(tests["modifies"], "*", "")
        covariates = names.labels(tests["covariate"].unique())
        shown = pd.DataFrame({"Covariate": covariates, **_by_arm(cells, tests["arm"], names)})
        tables.append(Captioned("P-values of modification, by arm", shown, [_ARM_TESTS_NOTE]))
    return tables
