"""The outcome of a fit: no fitted models and no input rows."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._estimation.inference import Estimate
from .._inputs.checks import check_number
from .._inputs.settings import check_target
from .._messages import InputError, warn_all
from .._selection.caveats import resolution_notes
from .._types import Array


@dataclass(frozen=True, repr=False, eq=False)
class ResultData:
    """The fields of ``Result``, which explains them, and what follows from them."""

    covariates: list[str]
    efp: Array
    q_values: Array
    efp_bound: Array
    stability: Array
    lambdas: Array
    paths: Array
    ate: Estimate
    global_p_value: float | None
    n_used: int
    study: dict[str, Any]
    overlap: dict[str, Any]
    settings: dict[str, Any]
    versions: dict[str, str]
    warnings: list[str]

    @property
    def ranking(self) -> Array:
        """Column positions, strongest first."""
        return np.lexsort((-self.stability, self.efp))

    @property
    def selected(self) -> list[str]:
        """The covariates selected at the fit's own target, strongest first."""
        return self._names(self._mask(self.settings["target_fdr"], self.settings["target_fp"]))

    def _names(self, mask: Array) -> list[str]:
        return [self.covariates[j] for j in self.ranking if mask[j]]

    def _mask(self, target_fdr: Any, target_fp: Any) -> Array:
        scores, target = (self.q_values, target_fdr) if target_fp is None else (self.efp, target_fp)
        return (scores <= target * (1 + 1e-12)) & (self.stability > 0)

    def select(
        self,
        target_fdr: float | None = None,
        target_fp: float | None = None,
        *,
        threshold: float | None = None,
    ) -> list[str]:
        """The covariates selected at another target, strongest first, without a refit.

        ``threshold`` applies classic stability selection (the paper's equation 3.2): a selection
        probability that reaches it anywhere on the path. That rule promises no error rate.
        """
        given = sum(value is not None for value in (target_fdr, target_fp, threshold))
        if given == 0:
            return self.selected
        if given > 1:
            raise InputError("Give only one of `target_fdr`, `target_fp` and `threshold`.")
        if threshold is not None:
            least = 1 if threshold == 1 else check_number("threshold", threshold, 0, 1)
            return self._names(self.paths.max(axis=0) >= least)
        target = check_target(target_fdr, target_fp)
        warn_all(resolution_notes(target.level, self.settings["n_replays"]))
        return self._names(self._mask(**target.record()))

    def to_frame(self) -> pd.DataFrame:
        """One row for each covariate, strongest first."""
        frame = pd.DataFrame(
            {
                "covariate": self.covariates,
                "selected": self._mask(self.settings["target_fdr"], self.settings["target_fp"]),
                "efp": self.efp,
                "q_value": self.q_values,
                "efp_bound": self.efp_bound,
            }
        )
        return frame.iloc[self.ranking].reset_index(drop=True)
