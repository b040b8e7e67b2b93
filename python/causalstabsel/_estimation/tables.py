"""The columns of each table of effects."""

import pandas as pd

_INFERENCE = ("estimate", "std_error", "ci_low", "ci_high", "p_value")
_REGRESSION = ("covariate", "term", "n", *_INFERENCE, "joint_p_value")
TABLE_COLUMNS = {
    "projections": _REGRESSION,
    "subgroups": ("covariate", "group", "n", *_INFERENCE, "joint_p_value"),
    "curves": ("covariate", "value", "estimate", "ci_low", "ci_high"),
    "univariate": _REGRESSION,
    "multivariate": _REGRESSION,
    "correlations": ("first", "second", "correlation"),
}
TEXT_COLUMNS = ("covariate", "term", "group", "first", "second")


def typed_table(name: str, data: object) -> pd.DataFrame:
    """One of the tables, from rows or columns, with the same types even when it is empty."""
    columns = TABLE_COLUMNS[name]
    kinds = {c: object if c in TEXT_COLUMNS else "int64" if c == "n" else float for c in columns}
    return pd.DataFrame(data, columns=list(columns)).astype(kinds)
