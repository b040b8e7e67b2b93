"""The outcome of a fit, as plain data: no fitted models and no input rows."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ._files import PathLike, write_atomically
from ._inference import Estimate
from ._messages import InputError, warn_all
from ._settings import check_number, check_targets
from ._types import Array


class Presentable:
    """Saving and showing. Their modules come after results in the data flow, so load late."""

    def save(self, path: PathLike) -> Path:
        """Write versioned JSON, which ``load`` and R's ``read_result`` open."""
        from ._storage import to_json

        return write_atomically(path, to_json(self))

    def report(self, path: PathLike, title: str = "Effect modifiers") -> Path:
        """Write one self-contained HTML page: tables, plots, warnings, settings and methods."""
        from ._report import render_report

        return write_atomically(path, render_report(self, title))

    def summary(self) -> str:
        """The findings as text."""
        from ._summary import summary_text

        return summary_text(self)

    def __repr__(self) -> str:
        return self.summary()

    def __eq__(self, other: object) -> bool:
        from ._storage import to_plain

        return type(other) is type(self) and to_plain(self) == to_plain(other)

    def _repr_html_(self) -> str:
        from ._report import render_notebook

        return render_notebook(self)


@dataclass(frozen=True, repr=False, eq=False)
class Result(Presentable):
    """What causal stability selection found. Arrays follow the input's column order.

    Attributes
    ----------
    covariates : list of str
    efp, q_values : array
        The least target E(FP), and the least target FDR, at which each covariate is selected.
    efp_bound : array
        The efp score from the paper's Theorem 3, on the same paths.
    stability : array
        The integrated stability score, from 0 to 1.
    lambdas, paths : array
        The decreasing grid, and the selection probabilities along it as (point, covariate).
    ate : Estimate
        The AIPW average effect of the treated arm against the control arm.
    global_p_value : float or None
        For "no covariate modifies the effect". None under ``error_control="bound"``.
    n_used : int
        Rows analysed. ``study`` counts those left out, and names the arms and the event.
    overlap : dict
        Histograms of the propensity in each arm.
    settings, versions, warnings
        What is needed to repeat the fit and to judge it.
    """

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
        target_fdr, target_fp = check_targets(target_fdr, target_fp)
        warn_all(resolution_notes(target_fp or target_fdr or 0, self.settings["n_replays"]))
        return self._names(self._mask(target_fdr, target_fp))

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


def resolution_notes(target: float, n_replays: int) -> list[str]:
    if n_replays == 0 or target * n_replays >= 1 - 1e-9:
        return []
    return [
        f"{n_replays} replays cannot select a lone modifier at a target below "
        f"{1 / n_replays:.2g}. Refit at the target {target:g}, or with a larger `n_replays`."
    ]
