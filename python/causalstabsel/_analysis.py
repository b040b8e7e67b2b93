"""A selection on one part of a study, with effects estimated on the rest. Plain data."""

from dataclasses import dataclass

import pandas as pd

from ._inference import Estimate
from ._result import Presentable, Result
from ._types import Array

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


@dataclass(frozen=True, repr=False, eq=False)
class Analysis(Presentable):
    """What ``analyze`` returns. Intervals are 95%, and not adjusted for multiplicity.

    Attributes
    ----------
    result : Result
        The selection, on the discovery rows.
    ate : Estimate
        The average effect on the held-out rows.
    projections : DataFrame
        Held out: each modifier's best linear projection, per unit or against its commonest level.
    subgroups : DataFrame
        Held out: the effect in each level or quantile group. ``joint_p_value`` tests equality.
    curves : DataFrame
        Held out: a smooth effect along each numeric modifier, with a pointwise band.
    univariate, multivariate : DataFrame
        Discovery: AIPW scores regressed on each covariate alone, and on all together.
    correlations : DataFrame
        Discovery: the most correlated pairs of covariates.
    holdout_rows : array
        Positions of the held-out rows in the input.
    warnings : list of str
    """

    result: Result
    ate: Estimate
    projections: pd.DataFrame
    subgroups: pd.DataFrame
    curves: pd.DataFrame
    univariate: pd.DataFrame
    multivariate: pd.DataFrame
    correlations: pd.DataFrame
    holdout_rows: Array
    warnings: list[str]

    @property
    def selected(self) -> list[str]:
        return self.result.selected


def selection_of(found: object) -> Result:
    """The selection inside a fitted model, an analysis or a result."""
    for candidate in (found, getattr(found, "result", None), getattr(found, "result_", None)):
        if isinstance(candidate, Result):
            return candidate
    raise TypeError(f"Give a fitted model, a Result or an Analysis; got {type(found).__name__}.")
