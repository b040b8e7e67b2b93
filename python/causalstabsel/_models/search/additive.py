"""Additive models of the effect, among them the one that replays are drawn from."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from ..._numerics.moments import predict, project
from ..._numerics.parallel import Workers
from ..._numerics.stepwise import KEEP_LEVEL, WeightedGram, forward_select
from ..._types import Array

IGNORED_EXCESS = 0.3  # of a design effect over 1: the replays account for that much
_MANY_CELLS = 400


@dataclass(frozen=True)
class NullFit:
    modifiers: Array  # covariates in the model
    fitted: Array
    residual: Array  # scaled for the degrees of freedom used


class AdditiveFits:
    """Unpenalised regressions of a residual on contrast times groups of a design.

    ``n_spent`` counts the columns that were fitted to the residual beforehand. ``dependence`` is
    that of ``Residuals``. The scores of a column's copies are uncorrelated, whatever the Gram
    matrix says.
    """

    def __init__(
        self,
        gram: WeightedGram,
        y: Array,
        cell: Array,
        workers: Workers,
        n_spent: int = 0,
        dependence: float = 1.0,
    ) -> None:
        self.gram, self.y, self.cell, self.workers, self.n_spent = gram, y, cell, workers, n_spent
        self.dependence = dependence
        self.design, self.groups, self.contrast = gram.design, gram.design.groups, gram.multiplier
        self.score = project(self.design.matrix, self.contrast * y, workers)
        n_cells = int(np.count_nonzero(np.bincount(cell, self.contrast**2)))  # that say anything
        self.max_columns = max(2, n_cells // 3)
        left = y - self.contrast * self.score[0] / gram.diagonal[0]
        variance, self.effects = self._measure(left)
        self.noise, effects = variance * self.effects, self.effects
        # Likely modifiers should not count as noise: they would hide the weaker ones, and raise
        # their own penalties. With few cells that would flatter lucky nulls, so ask for more.
        if likely := self.completed([], 1.0 if n_cells >= _MANY_CELLS else 0.02):
            variance, effects = self._measure(self._refit(likely).residual)
            self.noise = variance * self.effects
        self._penalty_noise = variance * np.maximum(effects - IGNORED_EXCESS, 1)

    def _measure(self, left: Array) -> tuple[float, Array]:
        """The noise's variance, and each group's design effect."""
        terms = self.contrast * left
        variance = max(float(terms @ terms / self.gram.diagonal[0]), 1e-12) * self.dependence
        return variance, self.gram.design_effects(terms, self.cell, variance, self.workers)

    def score_deviations(self) -> Array:
        """The standard deviation, under noise alone, of one column's score in each group."""
        per_column = self.groups.total(self.gram.centred_diagonal()) / self.groups.sizes
        return np.sqrt(self._penalty_noise * per_column)

    def completed(self, chosen: list[int], false_additions: float = 1.0) -> list[int]:
        level = min(KEEP_LEVEL, false_additions / self.groups.n_covariates)
        return forward_select(self.gram, self.score, chosen, self.noise, level, self.max_columns)[0]

    def null_model(self, likely: Sequence[int], n_candidates: int) -> NullFit:
        """Refit on the groups of some likely modifiers, strongest first, by robust tests.

        A covariate that was taken up only through its neighbours or its noise must stay out of the
        model, so that the replays count it as the false positive it is.
        """
        groups = self.groups
        ranked = [int(g) for j in likely for g in np.flatnonzero(groups.owners == j)]
        fitting = np.cumsum(groups.sizes[ranked]) < self.max_columns
        chosen = self.completed([g for g, fits in zip(ranked, fitting, strict=True) if fits], 0.1)
        # Some candidates must stay outside, to be counted.
        return self._refit(
            self._pruned(chosen, n_candidates, n_candidates - max(1, n_candidates // 4))
        )

    def _solve(self, chosen: list[int]) -> tuple[Array, Array, Array]:
        columns = self.groups.with_intercept(chosen)
        gram = self.gram.rows(columns)[:, columns]
        inverse = np.linalg.inv(gram + 1e-8 * gram[0, 0] * np.eye(len(gram)))
        return columns, inverse @ self.score[columns], inverse

    def _statistic(self, beta: Array, inverse: Array) -> float:
        """s' G^-1 s for a group's scores s = G b given the others, or with G's diagonal alone."""
        scores = np.linalg.solve(inverse, beta)
        if self.groups.copies == 1:
            return float(beta @ scores)
        return float(scores @ scores / np.diag(np.linalg.inv(inverse)).mean())

    def _pruned(self, chosen: list[int], n_candidates: int, most: int) -> list[int]:
        groups = self.groups
        while chosen:
            _, beta, inverse = self._solve(chosen)
            edges = 1 + np.append(0, np.cumsum(groups.sizes[chosen]))
            wald = (beta**2 / np.diag(inverse))[edges[:-1]]
            for k in np.flatnonzero(groups.sizes[chosen] > 1):
                own = slice(edges[k], edges[k + 1])
                wald[k] = self._statistic(beta[own], inverse[own, own])
            p_values = special.chdtrc(groups.sizes[chosen], wald / self.noise[chosen])
            worst = int(np.lexsort((wald, -p_values))[0])
            owners = np.unique(groups.owners[chosen])
            if p_values[worst] <= KEEP_LEVEL and (owners < n_candidates).sum() <= most:
                break
            del chosen[worst]
        return chosen

    def _refit(self, chosen: list[int]) -> NullFit:
        """Residuals are scaled by 1 / sqrt(1 - used / n), for the degrees of freedom used."""
        columns, beta, _ = self._solve(chosen)
        effect: Array | float = beta[0]
        if chosen:
            coefficients = np.zeros(len(self.score))
            coefficients[columns] = beta
            effect = predict(self.design.matrix, coefficients, self.workers)
        fitted = self.contrast * effect
        # A column uses as many degrees of freedom as its design effect.
        used = (1 + self.n_spent) * np.median(self.effects)
        used += self.groups.sizes[chosen] @ self.effects[chosen]
        inflation = 1 / np.sqrt(max(1 - used / np.count_nonzero(self.contrast), 0.25))
        return NullFit(np.unique(self.groups.owners[chosen]), fitted, (self.y - fitted) * inflation)
