"""Sparse logistic and Cox regressions: forward selection, then a barely penalised refit.

A lasso's shrinkage would leave confounding in the residuals; a refit does not. Newton's method
is written out because these fits run hundreds of times inside threads, where a library call
costs more in input checks than in arithmetic.
"""

from collections.abc import Callable
from itertools import combinations
from typing import Protocol

import numpy as np
from scipy import special

from .._types import Array
from .design import Design
from .moments import gram_of, project
from .parallel import Workers
from .stepwise import WeightedGram, forward_select

_PRIOR_PRECISION = 1 / 2.5**2  # on standardised columns: keeps a separated fit finite
_MAX_ROUNDS = 5
_MAX_PRODUCT_FACTORS = 8
_UNDERSMOOTHING = 0.1  # bias matters more here than prediction error
_MAX_DENSE_COLUMNS = 1_000


class Likelihood(Protocol):
    n_events: int

    def evaluate(self, predictor: Array) -> tuple[float, Array, Array]:
        """The log likelihood, and each row's residual and weight."""

    def information(self, matrix: Array, predictor: Array, weight: Array) -> Array: ...


class Logistic:
    def __init__(self, outcome: Array) -> None:
        self.outcome = outcome
        self.n_events = int(min(outcome.sum(), len(outcome) - outcome.sum()))

    def evaluate(self, predictor: Array) -> tuple[float, Array, Array]:
        mean = special.expit(predictor)
        value = self.outcome @ predictor - np.logaddexp(0, predictor).sum()
        return float(value), self.outcome - mean, mean * (1 - mean)

    def information(self, matrix: Array, predictor: Array, weight: Array) -> Array:
        return gram_of(matrix, np.arange(len(matrix)), np.sqrt(weight))


class Cox:
    """Breslow's partial likelihood. A row is at risk at steps 0 to ``step``, inclusive."""

    def __init__(self, step: Array, event: Array) -> None:
        self.step, self.event = step, event
        self.events = np.bincount(step, event)
        self.n_events = int(event.sum())

    def at_risk(self, values: Array) -> Array:
        return np.cumsum(np.bincount(self.step, values)[::-1])[::-1]

    def evaluate(self, predictor: Array) -> tuple[float, Array, Array]:
        predictor = np.maximum(predictor - predictor.max(), -200)
        risk = np.exp(predictor)
        total = self.at_risk(risk)
        expected = risk * np.cumsum(self.events / total)[self.step]
        value = self.event @ predictor - self.events @ np.log(total)
        return float(value), self.event - expected, expected

    def information(self, matrix: Array, predictor: Array, weight: Array) -> Array:
        risk = np.exp(np.maximum(predictor - predictor.max(), -200))
        means = np.array([self.at_risk(risk * column) for column in matrix.T]) / self.at_risk(risk)
        return (matrix.T * weight) @ matrix - (means * self.events) @ means.T


def maximise(likelihood: Likelihood, matrix: Array, precision: Array) -> Array:
    """The coefficients that maximise a ridge-penalised likelihood, by damped Newton steps."""

    def state(beta: Array) -> tuple[float, Array, Array]:
        value, residual, weight = likelihood.evaluate(matrix @ beta)
        return value - precision @ beta**2 / 2, residual, weight

    beta = np.zeros(matrix.shape[1])
    value, residual, weight = state(beta)
    for _ in range(50):
        gradient = residual @ matrix - precision * beta
        information = likelihood.information(matrix, matrix @ beta, weight) + np.diag(precision)
        step = np.linalg.solve(information, gradient)
        if step @ gradient < 1e-6:
            return beta + step
        for _ in range(20):
            trial = state(beta + step)
            if trial[0] >= value:
                break
            step /= 2
        beta, (value, residual, weight) = beta + step, trial
    return beta


def _dense_precision(statistics: Array, information: float) -> float | None:
    """A ridge penalty for many small effects, if the left-out scores are too large for noise."""
    if len(statistics) < 10:
        return None
    excess = statistics.mean() - 1
    if excess <= 2 * np.sqrt(2 / len(statistics)):
        return None
    return float(_UNDERSMOOTHING * information / excess)


def _clear_products(
    matrix: Array, columns: list[int], residual: Array, cell: Array | None
) -> list[tuple[int, int]]:
    """Pairs of columns whose product passes a robust score test, after Bonferroni."""
    part = np.ascontiguousarray(matrix[:, columns].T)
    pairs, clear = list(combinations(range(len(columns)), 2)), []
    for a, b in pairs:
        scores = part[a] * part[b] * residual
        scores = scores if cell is None else np.bincount(cell, scores)
        if scores.sum() ** 2 > special.chdtri(1, 0.05 / len(pairs)) * (scores @ scores):
            clear.append((columns[a], columns[b]))
    return clear


def fit_sparse(
    likelihood: Likelihood, design: Design, cell: Array | None, workers: Workers
) -> Callable[[Array], Array]:
    """Fit on a design, and return the linear predictor as a function of design rows.

    ``cell`` labels clusters, whose dependence widens the score tests.
    """
    matrix, groups = design.matrix, design.groups
    level = min(0.05, 1 / groups.n_covariates)
    n_events = likelihood.n_events
    if cell is not None:
        n_events = min(n_events, int(cell.max()) + 1)
    most = 2 + n_events // 5
    chosen: list[int] = []
    products: list[tuple[int, int]] = []

    def refit(dense: Array, dense_precision: float) -> tuple[Callable[[Array], Array], Array]:
        plain = groups.with_intercept(chosen)
        columns = np.append(plain, groups.columns(dense) + 1)
        first, second = np.array(products, np.intp).reshape(-1, 2).T

        def terms(rows: Array) -> Array:
            return np.hstack([rows.take(columns, 1), rows[:, first] * rows[:, second]], dtype=float)

        part = terms(matrix)
        precision = np.full(part.shape[1], _PRIOR_PRECISION)
        precision[0], precision[len(plain) : len(columns)] = 1e-6, dense_precision
        beta = maximise(likelihood, part, precision)
        return lambda rows: terms(rows) @ beta, part @ beta

    none = np.empty(0, np.intp)
    model, predictor = refit(none, 0)
    for _ in range(_MAX_ROUNDS):
        _, residual, weight = likelihood.evaluate(predictor)
        gram = WeightedGram(design, np.sqrt(weight))
        noise = 1.0 if cell is None else gram.design_effects(residual, cell, 1.0, workers)
        score = project(matrix, residual, workers)
        before = len(chosen) + len(products)
        if len(chosen) > 1 and before < most:
            lines = [groups.starts[g] + 1 for g in chosen if groups.sizes[g] == 1]
            products += _clear_products(matrix, lines[:_MAX_PRODUCT_FACTORS], residual, cell)
        chosen, statistics = forward_select(gram, score, chosen, noise, level, most)
        if len(chosen) + len(products) == before:
            break
        model, predictor = refit(none, 0)

    rest = np.setdiff1d(np.flatnonzero(~groups.curved), chosen)
    if cell is None and groups.sizes[rest].sum() <= min(_MAX_DENSE_COLUMNS, len(matrix) / 2):
        precision = _dense_precision(statistics[rest] / groups.sizes[rest], weight.sum())
        if precision is not None:
            model, _ = refit(rest, precision)
    return model
