"""What the tables are made from: a regression of these gives effects with robust errors."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from ..._study.assignment.assignment import MIN_ARM_IN_GROUP, Assignment
from ..._study.outcomes.outcome import Outcome
from ..._study.outcomes.scales import DIFFERENCE, RATIO, Measure
from ..._study.sample.sample import Sample
from ..._study.sample.sandwich import RobustFit, interval_columns
from ..._types import Array
from .relative import LinkFit

_MOST_STEPS = 4


class Linearisation(NamedTuple):
    """Pseudo-outcomes, to rank and to search on.

    For a ratio their weighted mean in a group is only a first step from the overall effect towards
    the group's. An estimate comes from ``Scores.regress``.
    """

    values: Array
    weights: Array  # precision times sampling weight


@dataclass(frozen=True)
class Scores(ABC):
    outcome: Outcome
    assignment: Assignment
    sample: Sample

    measure: ClassVar[Measure]

    def _owners_on(self, rows: Array) -> tuple[Outcome, Assignment, Sample]:
        return self.outcome.take(rows), self.assignment.take(rows), self.sample.take(rows)

    @abstractmethod
    def take(self, rows: Array) -> "Scores": ...

    @property
    @abstractmethod
    def linearised(self) -> Linearisation: ...

    @abstractmethod
    def regress(self, matrix: Array) -> RobustFit:
        """The effect, or the log ratio, as a linear function of some columns."""

    def shown(self, columns: dict[str, Array]) -> dict[str, Array]:
        """Estimates and their intervals, as they are reported."""
        ends = ("estimate", "ci_low", "ci_high")
        return columns | {name: self.measure.shown(columns[name]) for name in ends}

    def overall(self) -> dict[str, Array]:
        fit = self.regress(np.ones((self.sample.n_rows, 1)))
        return self.shown(fit.combine(np.ones((1, 1)), least_df=0))

    def can_estimate(self, inside: Array) -> bool:
        """Whether a group has the rows, clusters and events for an interval that holds."""
        cells = self.assignment.cells(inside)
        return (
            all(cell.sum() >= MIN_ARM_IN_GROUP for cell in cells)
            and self.sample.has_units_for(cells)
            and self.outcome.has_enough(inside)
        )


@dataclass(frozen=True)
class DifferenceScores(Scores):
    """Doubly robust scores, whose mean in any group of patients is that group's effect."""

    values: Array

    measure = DIFFERENCE

    def take(self, rows: Array) -> Scores:
        return DifferenceScores(*self._owners_on(rows), self.values[rows])

    @property
    def linearised(self) -> Linearisation:
        return Linearisation(self.values, self.sample.weights)

    def regress(self, matrix: Array) -> RobustFit:
        return RobustFit(matrix, self.values, self.sample)

    def overall(self) -> dict[str, Array]:
        if not self.sample.simple:
            return super().overall()
        count = len(self.values)  # the same, without the matrices
        error = self.values.std(ddof=1, keepdims=True) / np.sqrt(count)
        return interval_columns(self.values.mean(keepdims=True), error, count - 1)


@dataclass(frozen=True)
class RatioScores(Scores):
    """A model with a constant log ratio, which each regression refits."""

    fit: LinkFit

    measure = RATIO

    def take(self, rows: Array) -> Scores:
        return RatioScores(*self._owners_on(rows), self.fit.take(rows))

    @cached_property
    def linearised(self) -> Linearisation:
        values, precision = self.fit.working()
        return Linearisation(values, self.sample.weigh(precision))

    def regress(self, matrix: Array) -> RobustFit:
        """Solves  sum w_i x_i score_i(x_i'b) = 0  by Fisher scoring, from the likelihood's fit."""
        fit = self.fit.refitted(matrix)
        for remaining in reversed(range(_MOST_STEPS)):
            values, precision = fit.working()
            weights = self.sample.weigh(precision)
            root = np.sqrt(weights)
            beta = np.linalg.lstsq(matrix * root[:, None], values * root, rcond=None)[0]
            step = matrix @ beta - fit.effect
            if not remaining or np.abs(step).max() < 0.01:
                break
            step /= max(1, np.abs(step).max())
            share = np.average(fit.link.treatment, weights=weights)  # as the arms' predictors part
            fit = LinkFit(fit.link, fit.prognosis - (1 - share) * step, fit.effect + step)
        return RobustFit(matrix, values, self.sample, precision)

    def can_estimate(self, inside: Array) -> bool:
        cells = self.assignment.cells(inside)
        return super().can_estimate(inside) and all(map(self.fit.link.is_informative, cells))


@dataclass(frozen=True)
class StudyScores:
    """A study's scores as differences and, on a relative scale, as ratios."""

    differences: DifferenceScores
    on_scale: Scores
    prognosis: Array  # the control arm's mean from the other folds, less each fold's level

    @property
    def by_measure(self) -> dict[Measure, Scores]:
        return {own.measure: own for own in (self.differences, self.on_scale)}
