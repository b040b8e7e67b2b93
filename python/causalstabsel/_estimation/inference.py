"""AIPW scores, and the estimates that come from them."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._models.relative import LinkFit
from .._types import Array
from .sandwich import RobustFit, interval_columns

MIN_ARM_IN_GROUP = 3
MIN_CLUSTERS_IN_GROUP = 3
_MOST_STEPS = 4
_FEW_EVENTS, _MANY_EXPECTED = 2, 10


@dataclass(frozen=True)
class Estimate:
    """An effect with its standard error and 95% interval. A ratio's error is that of its log."""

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
        return replace(self, **self._parts(rows))

    def _parts(self, rows: Array) -> dict[str, Any]:
        return {
            name: part[rows] for name, part in vars(self).items() if isinstance(part, np.ndarray)
        }

    def shown(self, columns: dict[str, Array]) -> dict[str, Array]:
        """Estimates and their intervals, on the scale that is reported."""
        return columns

    def regress(self, matrix: Array) -> RobustFit:
        return RobustFit(matrix, self.values, self.clusters, self.weights, self.weights)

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


@dataclass(frozen=True, kw_only=True)
class RatioScores(Scores):
    """Scores of the log ratio. They hold near a constant effect, so a regression refits them."""

    fit: LinkFit

    def take(self, rows: Array) -> "Scores":
        fit = LinkFit(self.fit.link.take(rows), self.fit.prognosis[rows], self.fit.effect[rows])
        return replace(self, fit=fit, **self._parts(rows))

    def shown(self, columns: dict[str, Array]) -> dict[str, Array]:
        logs = ("estimate", "ci_low", "ci_high")
        return columns | {name: np.exp(np.clip(columns[name], -300, 300)) for name in logs}

    def regress(self, matrix: Array) -> RobustFit:
        fit, sampling = self.fit.refitted(matrix), self.fit.link.weights
        for remaining in reversed(range(_MOST_STEPS)):
            values, weights = fit.working()
            weights = weights if sampling is None else weights * sampling
            root = np.sqrt(weights)
            step = (
                matrix @ np.linalg.lstsq(matrix * root[:, None], values * root, rcond=None)[0]
                - fit.effect
            )
            if not remaining or np.abs(step).max() < 0.01:
                break
            step /= max(1, np.abs(step).max())
            share = np.average(self.treatment, weights=weights)  # as the arms' predictors part
            fit = LinkFit(fit.link, fit.prognosis - (1 - share) * step, fit.effect + step)
        return RobustFit(matrix, values, self.clusters, weights, sampling)

    def can_estimate(self, inside: Array) -> bool:
        arms = (inside & (self.treatment == z) for z in (0, 1))
        return super().can_estimate(inside) and all(map(self.fit.link.is_informative, arms))


def as_estimate(columns: dict[str, Array], position: int = 0) -> Estimate:
    row = {name: float(values[position]) for name, values in columns.items()}
    return Estimate(row["estimate"], row["std_error"], (row["ci_low"], row["ci_high"]))


def average_effect(scores: Scores) -> Estimate:
    count = len(scores.values)
    if scores.clusters is None and scores.weights is None:  # the same, without the matrices
        mean, error = scores.values.mean(keepdims=True), scores.values.std(ddof=1, keepdims=True)
        return as_estimate(interval_columns(mean, error / np.sqrt(count), count - 1))
    found = scores.regress(np.ones((count, 1))).combine(np.ones((1, 1)), least_df=0)
    return as_estimate(scores.shown(found))
