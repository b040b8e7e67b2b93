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
    "_shrunken",
    "_shrunken_low",
    "_shrunken_high",
)
_COLUMNS = TABLE_COLUMNS | {
    "subgroup_effects": (
        "covariate",
        "group",
        *(f"{what}_{arm}" for what in ("n", "events", "mean") for arm in ("treated", "control")),
        *(f"{name}{part}" for name in ("difference", "ratio") for part in _EFFECT_PARTS),
        *("label", "origin", "scale", "difference_measure", "ratio_measure"),
        *("difference_note", "ratio_note"),
    ),
    "quantiles": ("group", "n", "predicted", *_INFERENCE, "note"),
    "curve": ("share", "estimate", "ci_low", "ci_high"),
    "sides": ("group", "n", *_INFERENCE, "joint_p_value", "note"),
}
_NOTES = ("note", "difference_note", "ratio_note")  # which formats 1 and 2 lack
TEXT_COLUMNS = (
    *_NOTES,
    "covariate",
    "term",
    "group",
    "first",
    "second",
    "label",
    "origin",
    "scale",
    "difference_measure",
    "ratio_measure",
)
_COUNTS = ("n", "n_treated", "n_control")


def typed_table(name: str, data: object) -> pd.DataFrame:
    """One of the tables, from rows or columns, with the same types even when it is empty."""
    columns = _COLUMNS[name]
    if isinstance(data, dict):
        columns = tuple(column for column in columns if column in data or column not in _NOTES)
        data = {column: data[column] for column in columns}
    kinds = {
        c: object if c in TEXT_COLUMNS else "int64" if c in _COUNTS else float for c in columns
    }
    return pd.DataFrame(data, columns=list(columns)).astype(kinds)
