"""What a selection works on, whatever the scale of the effect.

Everything after this point solves one problem: which covariates does ``effect`` depend on, when

    E[residual | covariates, arm] = contrast * effect(covariates)?

On the difference scale the contrast is treatment minus propensity, and the residual is the outcome
minus its mean given the covariates. Another scale, or a weighting of the rows, is another way to
fill in these fields.
"""

from dataclasses import dataclass, replace

import numpy as np

from .._types import Array


@dataclass(frozen=True)
class Residuals:
    contrast: Array  # has mean zero given the covariates
    residual: Array
    information: Array  # the contrast's variance given the covariates, kept away from zero

    def weighted(self, weights: Array) -> "Residuals":
        """The same problem by weighted least squares. Weights must not depend on a row's arm."""
        root = np.sqrt(weights)
        return Residuals(root * self.contrast, root * self.residual, weights * self.information)

    def sampled(self, weights: Array | None) -> "Residuals":
        """The same in the population that sampling weights restore. Those may depend on the arm."""
        return (
            self
            if weights is None
            else replace(self.weighted(weights), information=self.information)
        )
