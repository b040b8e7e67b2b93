"""The columns of each table of effects."""

import pandas as pd

_INFERENCE = ("estimate", "std_error", "ci_low", "ci_high", "p_value")
_REGRESSION = ("covariate", "term", "n", *_INFERENCE, "joint_p_value")
TABLE_COLUMNS = {
    "projections": _REGRESSION,
    "subgroups": ("covariate", "group", "n", *_INFERENCE, "joint_p_value", "note"),
    "curves": ("covariate", "value", "estimate", "ci_low", "ci_high"),
    "univariate": _REGRESSION,
    "multivariate": _REGRESSION,
    "correlations": ("first", "second", "correlation"),
}
_EFFECT_PARTS = (
    "",
    "_low",
    "_high",
    "_p_interaction",
    "_p_trend",
    "_shrunken",
    "_shrunken_low",
    "_shrunken_high",
)
_DESCRIPTIONS = ("name_treated", "name_control", "difference_method", "ratio_method")
_COLUMNS = TABLE_COLUMNS | {
    "subgroup_effects": (
        "covariate",
        "group",
        *(f"{what}_{arm}" for what in ("n", "events", "mean") for arm in ("treated", "control")),
        *(f"{name}{part}" for name in ("difference", "ratio") for part in _EFFECT_PARTS),
        *("label", "origin", "scale", "difference_measure", "ratio_measure"),
        *("difference_note", "ratio_note"),
        *_DESCRIPTIONS,
    ),
    "cut_points": ("covariate", "cut", "ci_low", "ci_high"),
    "quantiles": ("group", "n", "predicted", *_INFERENCE, "note"),
    "curve": ("share", "estimate", "ci_low", "ci_high"),
    "arm_effects": (
        *("arm", "n", "estimate", "std_error", "ci_low", "ci_high"),
        *("difference", "difference_std_error", "difference_low", "difference_high"),
    ),
    "dose_curves": ("covariate", "group", "dose", "estimate", "ci_low", "ci_high"),
    "arm_tests": ("covariate", "arm", "p_value", "modifies"),
    "dropout": ("arm", "visit", "n", "n_missing", "share"),
    "grades": ("arm", "grade", "n", "share"),
    "sides": ("group", "n", *_INFERENCE, "joint_p_value", "note"),
}
_NOTES = ("note", "difference_note", "ratio_note", *_DESCRIPTIONS)
_LATER = (*_NOTES, "difference_p_trend", "ratio_p_trend")  # which formats 1 and 2 lack
# These go after the others, in an analysis with no holdout.
_CHOSEN = (
    *("raw_estimate", "raw_ci_low", "raw_ci_high"),
    *(f"{name}_corrected{end}" for name in ("difference", "ratio") for end in _EFFECT_PARTS[:3]),
)
BY_ARM = ("arm", "control")  # which go before the others in a table of several arms
TEXT_COLUMNS = (
    *BY_ARM,
    *_NOTES,
    "covariate",
    "term",
    "group",
    "visit",
    "grade",
    "first",
    "second",
    "label",
    "origin",
    "scale",
    "difference_measure",
    "ratio_measure",
)
_COUNTS = ("n", "n_treated", "n_control", "n_missing")


def typed_table(name: str, data: object) -> pd.DataFrame:
    """One of the tables, from rows or columns, with the same types even when it is empty."""
    columns = _COLUMNS[name]
    if isinstance(data, dict):
        columns = tuple(column for column in columns if column in data or column not in _LATER)
        columns = (
            *(own for own in (*BY_ARM, "dose_split") if own in data and own not in columns),
            *columns,
            *(own for own in _CHOSEN if own in data),
        )
        data = {column: data[column] for column in columns}
    kinds = {
        c: object if c in TEXT_COLUMNS else "int64" if c in _COUNTS else float for c in columns
    }
    kinds |= {"modifies": bool} if "modifies" in columns else {}
    return pd.DataFrame(data, columns=list(columns)).astype(kinds)


def stacked(tables: dict[str, pd.DataFrame], **constants: str) -> pd.DataFrame:
    """The tables of several arms, one under the other. That of a lone arm stays as it is."""
    if len(tables) == 1:
        return next(iter(tables.values()))
    whole = pd.concat(
        [table for table in tables.values() if len(table)] or [*tables.values()], ignore_index=True
    )
    arms = [arm for arm, table in tables.items() for _ in range(len(table))]
    first = pd.DataFrame({"arm": arms, **constants}, whole.index, dtype=object)
    return pd.concat([first, whole], axis=1)


def of_arm(table: pd.DataFrame, arm: str) -> pd.DataFrame:
    return table[table["arm"] == arm].reset_index(drop=True)
