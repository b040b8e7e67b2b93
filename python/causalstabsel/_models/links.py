"""Relative scales, each as a likelihood and as every row's score for the log of the ratio.

The score is (arm - a) times the outcome's residual, where a is the treated arm's share of the
information at the row's covariates. That makes it insensitive to small errors in the prognosis.
"""

from dataclasses import dataclass, fields, replace

import numpy as np
from scipy import special

from .._numerics.design import Design
from .._numerics.likelihood import LARGEST_PREDICTOR, Likelihood, Logistic, Poisson
from .._numerics.parallel import Workers
from .._types import Array
from .strata import indicators


@dataclass(frozen=True)
class Link:
    """Every field runs over the rows."""

    y: Array
    treatment: Array
    propensity: Array
    weights: Array | None
    baselines: Array | None
    extent: Array  # the mean at a predictor of zero, or the follow-up time

    def take(self, rows: Array) -> "Link":
        parts = {one.name: getattr(self, one.name) for one in fields(self)}
        return replace(
            self, **{name: part[rows] for name, part in parts.items() if part is not None}
        )

    def likelihood(self) -> Likelihood:
        raise NotImplementedError

    def baseline_columns(self) -> Array:
        return indicators(self.baselines, len(self.y))

    def is_informative(self, rows: Array) -> bool:
        """Whether some rows of one arm keep a ratio finite."""
        return bool(self.y[rows].any())

    def moments(self, predictor: Array) -> tuple[Array, Array]:
        """The mean, and its derivative."""
        raise NotImplementedError

    def drifting(self, design: Design, predictor: Array, workers: Workers) -> Array:
        """The design's columns whose part in the prognosis changes over time."""
        return np.empty((len(predictor), 0))

    def scores(
        self, prognosis: Array, effect: Array, drifting: Array | None = None
    ) -> tuple[Array, Array]:
        """Each row's score and information, unweighted. ``prognosis`` is the control arm's.

        With ``drifting``, the arm and those columns may act differently as time goes on.
        """
        (mean0, slope0), (mean1, slope1) = self.moments(prognosis), self.moments(prognosis + effect)
        treated, z = self.propensity * slope1, self.treatment
        contrast = z - treated / (treated + (1 - self.propensity) * slope0)
        return contrast * (self.y - np.where(z, mean1, mean0)), contrast**2 * np.where(
            z, slope1, slope0
        )


def bounded(predictor: Array) -> Array:
    return np.clip(predictor, -LARGEST_PREDICTOR, LARGEST_PREDICTOR)


class LogLink(Link):
    def likelihood(self) -> Likelihood:
        return Poisson(self.y, self.extent, self.weights)

    def moments(self, predictor: Array) -> tuple[Array, Array]:
        mean = self.extent * np.exp(bounded(predictor))
        return mean, mean


class LogitLink(Link):
    def likelihood(self) -> Likelihood:
        return Logistic(self.y, self.weights)

    def is_informative(self, rows: Array) -> bool:
        return bool(np.ptp(self.y[rows]) > 0)

    def moments(self, predictor: Array) -> tuple[Array, Array]:
        mean = special.expit(bounded(predictor))
        return mean, mean * (1 - mean)
