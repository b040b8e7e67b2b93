"""Differences of rates, each an arm's events over its person-time."""

from dataclasses import dataclass

import numpy as np

from ...._study.sample.sandwich import RobustFit
from ...._study.study import Study
from ...._types import Array
from ..relative import LinkFit
from .scores import DifferenceScores, Linearisation, Scores


@dataclass(frozen=True)
class RateScores(Scores):
    """A group's rate in arm z is  mean(Y_z) / mean(T_z),  for a row's doubly robust

        Y_z = m_z + [arm z] (y - m_z) / P(z | x)

    and likewise T_z. That is no mean of one score, so it is linearised within each group.
    """

    events: Array  # as (row, arm)
    times: Array

    measure = DifferenceScores.measure

    @staticmethod
    def of(study: Study, time: Array, fit: LinkFit, propensity: Array, differ: bool) -> Scores:
        """Unless the arms ``differ``, a trial's rates are the plain ones that its table shows."""
        assignment, sample, y = study.assignment, study.sample, study.outcome.y
        adjusted = differ or assignment.estimated
        chance = propensity if adjusted else assignment.expected(sample)
        inverse = np.column_stack(assignment.arms) / np.column_stack([1 - chance, chance])
        usual = adjusted * sample.mean(inverse * time[:, None]) / sample.mean(inverse)
        predictors = np.column_stack([fit.prognosis, fit.prognosis + fit.effect])
        expected = usual * np.exp(predictors) * (y.sum() / time.sum())
        events = expected + inverse * (y[:, None] - expected)
        times = usual + inverse * (time[:, None] - usual)
        return RateScores(study.outcome, assignment, sample, events, times)

    def take(self, rows: Array) -> Scores:
        return RateScores(*self._owners_on(rows), self.events[rows], self.times[rows])

    def _values(self, groups: Array) -> Array:
        """r_1 - r_0, plus the difference between the arms of (Y - r T) / mean(T)."""
        weights = self.sample.weights[:, None] * groups
        shares = weights / weights.sum(axis=0)
        events, times = (groups @ (shares.T @ own) for own in (self.events, self.times))
        times = np.maximum(times, 1e-3 * np.abs(self.times).mean())
        rates = events / times
        return np.diff(rates + (self.events - rates * self.times) / times)[:, 0]

    @property
    def linearised(self) -> Linearisation:
        return self.under_equality(np.ones((self.sample.n_rows, 1)))

    def under_equality(self, groups: Array) -> Linearisation:
        return Linearisation(self._values(groups), self.sample.weights)

    def regress(self, matrix: Array) -> RobustFit:
        """``matrix`` holds the indicators of groups."""
        return RobustFit(matrix, self._values(matrix), self.sample)
