"""A selection on one part of a study, with effects estimated on the rest."""

from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import Any

import pandas as pd

from .._estimation.inference import Estimate
from .._estimation.pieces import on_new_rows
from .._estimation.prediction import EffectFunction
from .._estimation.rule import Rule
from .._estimation.validation import Validation
from .._inputs.columns.recipe import NewRows, array_names
from .._messages import InputError, warn_all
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
    # Analyses saved in format 1 lack the rest.
    _: KW_ONLY
    ratio: Estimate | None = None
    subgroup_effects: pd.DataFrame | None = None
    predictor: EffectFunction | None = None
    validation: Validation | None = None
    rule: Rule | None = None

    @property
    def selected(self) -> list[str]:
        return self.result.selected

    def predict(self, X_new: Any) -> Array:
        """Each patient's effect on the analysis's scale, from the selected covariates.

        ``X_new`` needs only those columns. With none selected, all get the average effect.
        """
        if self.predictor is None:
            raise InputError("This analysis was saved with no model. Run `analyze` again.")
        rows = NewRows(X_new, array_names(self.result.covariates))
        linear = self.predictor.linear(partial(on_new_rows, rows=rows), len(rows))
        warn_all(dict.fromkeys(rows.notes))
        return self.predictor.shown(linear)


def selection_of(found: object) -> ResultData:
    """The selection inside a fitted model, an analysis or a result."""
    for candidate in (found, getattr(found, "result", None), getattr(found, "result_", None)):
        if isinstance(candidate, ResultData):
            return candidate
    raise TypeError(f"Give a fitted model, a Result or an Analysis; got {type(found).__name__}.")
