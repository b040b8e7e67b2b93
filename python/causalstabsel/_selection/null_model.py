"""The model that replays are drawn from: only a pilot set of covariates modifies the effect."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy import special

from .._models.residuals import Residuals
from .._numerics.design import Design
from .._numerics.moments import predict, project
from .._numerics.parallel import Workers
from .._numerics.stepwise import WeightedGram, forward_select
from .._types import Array

KEEP_LEVEL = 0.05
FALSE_ADDITIONS = 0.1
IGNORED_EXCESS = 0.3  # of a design effect over 1: the replays account for that much
_MAX_PRODUCT_FACTORS = 12
_MANY_CELLS = 400


@dataclass(frozen=True)
class NullFit:
    modifiers: Array  # covariates in the model
    fitted: Array
    residual: Array  # scaled for the degrees of freedom used


class NullModels:
    """Unpenalised regressions of the residualised outcome on contrast times covariates."""

    def __init__(
        self,
        design: Design,
        residuals: Residuals,
        cell: Array,
        gram: Array | None,
        workers: Workers,
    ) -> None:
        self.design, self.groups, self.workers, self.cell = design, design.groups, workers, cell
        self.y, self.contrast = residuals.residual, residuals.contrast
        self.gram = WeightedGram(design, self.contrast, gram)
        self.score = project(design.matrix, self.contrast * self.y, workers)
        self.max_columns = max(2, int(cell.max() + 1) // 3)
        left = self.y - self.contrast * self.score[0] / self.gram.diagonal[0]
        variance = self._variance(left)
        self.effects = self.gram.design_effects(self.contrast * left, cell, variance, workers)
        self.noise = variance * self.effects
        # Likely modifiers should not count as noise: they would hide the weaker ones, and raise
        # their own penalties. With few cells that would flatter lucky nulls, so ask for more.
        self._penalty_noise = variance * np.maximum(self.effects - IGNORED_EXCESS, 1)
        if likely := self._completed([], 1.0 if cell.max() + 1 >= _MANY_CELLS else 0.02):
            left = self._refit(likely).residual
            variance = self._variance(left)
            effects = self.gram.design_effects(self.contrast * left, cell, variance, workers)
            self.noise = variance * self.effects
            self._penalty_noise = variance * np.maximum(effects - IGNORED_EXCESS, 1)

    def _variance(self, residual: Array) -> float:
        return max(float(np.sum((self.contrast * residual) ** 2) / self.gram.diagonal[0]), 1e-12)

    def score_deviations(self) -> Array:
        """The standard deviation, under noise alone, of one column's score in each group."""
        per_column = self.groups.total(self.gram.centred_diagonal()) / self.groups.sizes
        return np.sqrt(self._penalty_noise * per_column)

    def constant_effect(self) -> NullFit:
        return self._refit([])

    def fit(self, pilot: Array, factors: Array, n_candidates: int) -> NullFit:
        """Refit on a pilot set (strongest first) and products of ``factors``, by robust tests.

        A covariate that the pilot took up only through its neighbours or its noise must stay out
        of the model, so that the replays count it as the false positive it is.
        """
        groups = self.groups
        ranked = [int(g) for j in pilot for g in np.flatnonzero(groups.owners == j)]
        fitting = np.cumsum(groups.sizes[ranked]) < self.max_columns
        chosen = self._completed([g for g, fits in zip(ranked, fitting, strict=True) if fits])
        # Some candidates must stay outside, to be counted.
        chosen = self._pruned(chosen, n_candidates, n_candidates - max(1, n_candidates // 4))
        return self._with_products(self._refit(chosen), factors, n_candidates)

    def _completed(self, chosen: list[int], false_additions: float = FALSE_ADDITIONS) -> list[int]:
        level = min(KEEP_LEVEL, false_additions / self.groups.n_covariates)
        return forward_select(self.gram, self.score, chosen, self.noise, level, self.max_columns)[0]

    def _solve(self, chosen: list[int]) -> tuple[Array, Array, Array]:
        columns = self.groups.with_intercept(chosen)
        gram = self.gram.rows(columns)[:, columns]
        inverse = np.linalg.inv(gram + 1e-8 * gram[0, 0] * np.eye(len(gram)))
        return columns, inverse @ self.score[columns], inverse

    def _pruned(self, chosen: list[int], n_candidates: int, most: int) -> list[int]:
        groups = self.groups
        while chosen:
            _, beta, inverse = self._solve(chosen)
            edges = 1 + np.append(0, np.cumsum(groups.sizes[chosen]))
            spans = map(slice, edges[:-1], edges[1:])
            wald = np.array([beta[s] @ np.linalg.solve(inverse[s, s], beta[s]) for s in spans])
            p_values = special.chdtrc(groups.sizes[chosen], wald / self.noise[chosen])
            worst = int(np.lexsort((wald, -p_values))[0])
            owners = np.unique(groups.owners[chosen])
            if p_values[worst] <= KEEP_LEVEL and (owners < n_candidates).sum() <= most:
                break
            del chosen[worst]
        return chosen

    def _refit(self, chosen: list[int]) -> NullFit:
        columns, beta, _ = self._solve(chosen)
        effect: Array | float = beta[0]
        if chosen:
            coefficients = np.zeros(len(self.score))
            coefficients[columns] = beta
            effect = predict(self.design.matrix, coefficients, self.workers)
        fitted = self.contrast * effect
        # A column uses as many degrees of freedom as its design effect.
        used = np.median(self.effects) + self.groups.sizes[chosen] @ self.effects[chosen]
        inflation = 1 / np.sqrt(max(1 - used / len(fitted), 0.25))
        return NullFit(np.unique(self.groups.owners[chosen]), fitted, (self.y - fitted) * inflation)

    def _with_products(self, fit: NullFit, pilot: Array, n_candidates: int) -> NullFit:
        """Add the clear products of two pilot covariates, which a tree selector can see."""
        groups, matrix = self.groups, self.design.matrix
        first_column = dict(zip(groups.owners[::-1], groups.starts[-2::-1] + 1, strict=True))
        pairs = list(
            combinations([j for j in pilot[:_MAX_PRODUCT_FACTORS] if j in first_column], 2)
        )

        def term(pair: tuple[int, int]) -> Array:
            product = matrix[:, first_column[pair[0]]] * matrix[:, first_column[pair[1]]]
            weights = self.contrast**2
            return self.contrast * (product - weights @ product / weights.sum())

        def evidence(pair: tuple[int, int]) -> float:
            scores = np.bincount(self.cell, term(pair) * fit.residual)
            return float(scores.sum() ** 2 / max(scores @ scores, 1e-300))

        while pairs:
            best = max(pairs, key=evidence)
            modifiers = np.union1d(fit.modifiers, best)
            clear = special.chdtrc(1, evidence(best)) < FALSE_ADDITIONS / groups.n_covariates / len(
                pairs
            )
            if not clear or (modifiers < n_candidates).sum() >= n_candidates:
                break
            column = term(best)
            part = column * (column @ fit.residual) / (column @ column)
            fit = NullFit(modifiers, fit.fitted + part, fit.residual - part)
            pairs.remove(best)
        return fit
