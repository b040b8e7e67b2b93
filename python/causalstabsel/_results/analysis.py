"""A selection on one part of a study, with effects estimated on the rest."""

from dataclasses import dataclass

import pandas as pd

from .._estimation.inference import Estimate
from .._types import Array
from .result import ResultData


@dataclass(frozen=True, repr=False, eq=False)
class AnalysisData:
    """The fields of ``Analysis``, which explains them."""

    result: ResultData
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


def selection_of(found: object) -> ResultData:
    """The selection inside a fitted model, an analysis or a result."""
    for candidate in (found, getattr(found, "result", None), getattr(found, "result_", None)):
        if isinstance(candidate, ResultData):
            return candidate
    raise TypeError(f"Give a fitted model, a Result or an Analysis; got {type(found).__name__}.")
