"""AIPW scores, and the estimates that come from them."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from .._types import Array
from .sandwich import RobustFit, interval_columns

MIN_ARM_IN_GROUP = 3
MIN_CLUSTERS_IN_GROUP = 3
_FEW_EVENTS, _MANY_EXPECTED = 2, 10


@dataclass(frozen=True)
class Estimate:
    """An effect with its standard error and 95% confidence interval."""

    estimate: float
    std_error: float
    ci: tuple[float, float]


@dataclass(frozen=True)
class Scores:
    """One score for each row, whose mean in any group of patients is that group's effect."""

    values: Array
    treatment: Array
    clusters: Array | None
    events: Array | None = None  # whether a row had the event, if the outcome has any
    weights: Array | None = None

    def take(self, rows: Array) -> "Scores":
        parts = {name: part[rows] for name, part in vars(self).items() if part is not None}
        return replace(self, **parts)

    def regress(self, matrix: Array) -> RobustFit:
        return RobustFit(matrix, self.values, self.clusters, self.weights)

    def can_estimate(self, inside: Array) -> bool:
        """Whether a group has the rows, clusters and events for an interval that holds."""
        for arm in (inside & (self.treatment == z) for z in (0, 1)):
            if arm.sum() < MIN_ARM_IN_GROUP:
                return False
            if self.clusters is not None and len(pd.unique(self.clusters[arm])) < 2:
                return False
        if (
            self.clusters is not None
            and len(pd.unique(self.clusters[inside])) < MIN_CLUSTERS_IN_GROUP
        ):
            return False
        if self.events is None:
            return True
        rarer = self.events == (self.events.mean() < 0.5)
        return bool(
            rarer[inside].sum() >= _FEW_EVENTS or rarer.mean() * inside.sum() >= _MANY_EXPECTED
        )


def as_estimate(columns: dict[str, Array], position: int = 0) -> Estimate:
    row = {name: float(values[position]) for name, values in columns.items()}
    return Estimate(row["estimate"], row["std_error"], (row["ci_low"], row["ci_high"]))


def average_effect(scores: Scores) -> Estimate:
    count = len(scores.values)
    if scores.clusters is None and scores.weights is None:  # the same, without the matrices
        mean, error = scores.values.mean(keepdims=True), scores.values.std(ddof=1, keepdims=True)
        return as_estimate(interval_columns(mean, error / np.sqrt(count), count - 1))
    return as_estimate(scores.regress(np.ones((count, 1))).combine(np.ones((1, 1)), least_df=0))
