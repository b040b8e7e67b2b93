"""The outcome of a fit: no fitted models and no input rows."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._estimation.inference import Estimate, arms_table
from .._inputs.checks import check_number
from .._inputs.settings import Target, check_target
from .._messages import InputError, warn_all
from .._selection.caveats import resolution_notes
from .._selection.paths.scoring import is_borderline
from .._study.outcomes.scales import recorded_scale
from .._types import Array


def overall_table(found: Any, arm: str, count: int) -> pd.DataFrame:
    """Of a result or an analysis. With two arms, from its ``ate`` and ``ratio``."""
    if found.arm_effects is not None:
        return found.arm_effects.copy()
    return arms_table([(arm, count, found.ate, found.ratio)])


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
    ate: Estimate | None
    global_p_value: float | None
    n_used: int
    study: dict[str, Any]
    overlap: dict[str, Any]
    settings: dict[str, Any]
    versions: dict[str, str]
    warnings: list[str]
    # Results saved in format 1 lack the rest.
    _: KW_ONLY
    ranks: Array | None = None
    efp_errors: Array | None = None
    q_value_errors: Array | None = None
    sets: list[dict[str, Any]] | None = None
    joint_pairs: list[list[str]] | None = None
    monte_carlo: dict[str, int] | None = None
    ratio: Estimate | None = None
    detectable: Array | None = None
    detectable_per: list[str] | None = None
    priors: pd.Series | None = None  # format 2 lacks this too
    # Only those of several arms have these.
    arm_effects: pd.DataFrame | None = None
    arm_tests: pd.DataFrame | None = None
    dose_curves: pd.DataFrame | None = None  # only that of a dose
    dropout: pd.DataFrame | None = None  # only that of repeated visits
    grades: pd.DataFrame | None = None  # only that of an ordered outcome

    @property
    def arms(self) -> pd.DataFrame:
        """Each arm's patients and overall effect: on the fit's scale, and as a difference."""
        if self.dose_curves is not None:
            return overall_table(self, "dose", self.n_used)
        return overall_table(self, self.study["treated"], self.study["n_treated"])

    @property
    def modifies(self) -> pd.DataFrame:
        """Whose effect each selected covariate changes: flags, with a column for each arm."""
        arms, selected = list(self.arms["arm"]), self.selected
        flags = True if self.arm_tests is None else self.arm_tests["modifies"].to_numpy()
        values = np.resize(flags, (len(selected), len(arms)))
        return pd.DataFrame(values, pd.Index(selected, object, name="covariate"), arms, bool)

    @property
    def scale(self) -> str:
        return recorded_scale(self.study).name

    @property
    def ranking(self) -> Array:
        """Column positions, strongest first."""
        if self.ranks is None:
            return np.lexsort((-self.stability, self.efp))
        return np.argsort(self.ranks)

    @property
    def _target(self) -> Target:
        return check_target(self.settings["target_fdr"], self.settings["target_fp"])

    @property
    def selected(self) -> list[str]:
        """The covariates selected at the fit's own target, strongest first."""
        return self._names(self._mask(self._target))

    @property
    def selected_sets(self) -> list[list[str]]:
        """Lists that each hold at least one modifier, with the target held over the lists."""
        if self.sets is None:
            return [[name] for name in self.selected]
        target = self._target
        key = "q_value" if target.is_rate else "efp"
        return [list(one["covariates"]) for one in self.sets if target.is_met(one[key])]

    @property
    def interactions(self) -> list[list[str]]:
        """Pairs of selected covariates that act jointly, strongest first."""
        selected = set(self.selected)
        return [list(pair) for pair in self.joint_pairs or () if selected.issuperset(pair)]

    @property
    def borderline(self) -> list[str]:
        """Covariates within two Monte Carlo errors of the target, on either side."""
        target = self._target
        scores, errors = (
            (self.q_values, self.q_value_errors) if target.is_rate else (self.efp, self.efp_errors)
        )
        return [] if errors is None else self._names(is_borderline(scores, errors, target.level))

    def _names(self, mask: Array) -> list[str]:
        return [self.covariates[j] for j in self.ranking if mask[j]]

    def _mask(self, target: Target) -> Array:
        return target.is_met(self.q_values if target.is_rate else self.efp) & (self.stability > 0)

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
        n_replays = (self.monte_carlo or self.settings)["n_replays"]
        warn_all(resolution_notes(target.level, n_replays))
        return self._names(self._mask(target))

    def to_frame(self) -> pd.DataFrame:
        """One row for each covariate, strongest first."""
        frame = pd.DataFrame(
            {
                "covariate": self.covariates,
                "selected": self._mask(self._target),
                "efp": self.efp,
                "q_value": self.q_values,
                "efp_bound": self.efp_bound,
            }
        )
        return frame.iloc[self.ranking].reset_index(drop=True)
