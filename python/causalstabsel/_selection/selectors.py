"""Base selectors: from a subsample's responses to the covariates selected at each lambda.

``summarise`` does all that does not depend on lambda, because the grid can be fixed only once
every subsample's largest useful lambda is known.
"""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from scipy import special

from .._messages import InputError
from .._models.features import Features
from .._models.regressors import BinnedData, boost
from .._numerics.design import BRIEF_CELLS, Design
from .._numerics.lasso import WideDesign, geometric_levels, gram_paths, matched_penalties
from .._numerics.moments import Moments, centre_cross, centre_gram
from .._numerics.parallel import Workers
from .._numerics.plan import Plan
from .._types import Array
from .effects import Estimates

GRID_POINTS = 100
GRID_RANGE = 1e-4
SATURATING_GRID_POINTS = 50  # with more columns than rows, the lasso fits exactly beyond these
NOISE_GRID_RATIO = 1.15
NOISE_SELECTS_SHARE, NOISE_SELECTS_MOST = 0.35, 20
ADAPTIVE_RIDGE = 0.01
GAIN_BOOSTING = {"max_depth": 3, "eta": 0.3, "colsample_bynode": 1 / 3}
GAIN_ROUNDS = 20
_GRAM_CACHE_BYTES = 2**28


class Selector(Protocol):
    whole_grid: bool  # the grid is short, and is used to its end

    def summarise(self, subsample: int, estimates: Estimates) -> Any: ...

    def largest_lambda(self, subsample: int, summary: Any) -> float: ...

    def grid(self, largest: float) -> Array: ...

    def select(self, subsample: int, summary: Any, grid: Array) -> Array:
        """Zeros and ones, as (replay, point, covariate)."""


def paper_grid(largest: float) -> Array:
    """From the lambda at which nothing is selected, down four decades."""
    return (largest if largest > 1e-12 else 1.0) * np.geomspace(1, GRID_RANGE, GRID_POINTS)


class LassoSelector:
    """The lasso, adaptive lasso or group lasso. A factor's columns are always one group.

    With ``noise``, the standard deviation of each group's score on a subsample, lambda is in
    standard errors and the grid ends where noise alone would select a set share of covariates.
    Without, lambda is the usual penalty, on the mean squared error.
    """

    def __init__(
        self,
        design: Design,
        contrast: Array | None,
        plan: Plan,
        workers: Workers,
        adaptive: bool = False,
    ) -> None:
        self.design, self.contrast, self.plan, self.adaptive = design, contrast, plan, adaptive
        self.groups = design.groups
        self.share = plan.share()
        self.size = self.share * len(plan.block)
        self.noise: Array | None = None
        self.whole_grid = False
        self.moments: Moments | None = None
        self._grams: tuple[Array, Array] | None = None
        self._penalties: tuple[bytes, Array] = (b"", np.empty(0))
        self.brief = False
        if not design.narrow:
            self.wide = WideDesign(design.matrix, contrast, design.groups)
            return
        self.moments = Moments(design.matrix, contrast, plan, workers)
        if len(plan.members) * self.moments.total.nbytes <= _GRAM_CACHE_BYTES:
            self._grams = self.moments.all_centred(workers)
            self.brief = not adaptive and (plan.summed or design.matrix.size <= BRIEF_CELLS)

    def use_noise_units(self, noise: Array) -> None:
        self.noise, self.whole_grid = noise * np.sqrt(self.share), True

    def _gram(self, subsample: int) -> tuple[Array, Array]:
        """The centred Gram matrix, and the raw one's intercept row."""
        if self._grams is not None:
            return self._grams[0][subsample], self._grams[1][subsample]
        assert self.moments is not None
        gram = self.moments.gram(subsample)
        return centre_gram(gram), gram[0]

    def _unit(self) -> Array:
        return self.size * np.sqrt(self.groups.sizes) if self.noise is None else self.noise

    def summarise(self, subsample: int, estimates: Estimates) -> Array:
        """Cross-products if the design is narrow, else the responses themselves; a row each."""
        if estimates.values is None:
            return np.asarray(estimates.cross)
        if self.moments is None:
            return estimates.values.T
        rows, values = self.plan.rows(subsample), estimates.values
        if self.contrast is not None:
            values = values * self.contrast[rows, None]
        return values.T @ self.design.matrix.take(rows, axis=0)

    def _scales(self, subsample: int, responses: Array, gram: Array | None) -> Array:
        """Penalty factors: for the adaptive lasso, 1 over the size of a light ridge fit."""
        if not self.adaptive:
            return np.ones((1, len(self.groups.owners)))
        if gram is None:
            part = self.wide.columns(self.plan.rows(subsample), slice(None))
            kernel = part.T @ part
            ridge = ADAPTIVE_RIDGE * np.trace(kernel) / len(part) * np.eye(len(kernel))
            first = (part @ np.linalg.solve(kernel + ridge, responses.T)).T
        else:
            ridge = ADAPTIVE_RIDGE * np.trace(gram) / len(gram) * np.eye(len(gram))
            first = np.linalg.solve(gram + ridge, responses.T).T
        return 1 / np.maximum(np.sqrt(self.groups.total(first**2) / self.groups.sizes), 1e-12)

    def largest_lambda(self, subsample: int, summary: Array) -> float:
        if self.moments is None:
            norms = self.wide.score_norms(self.plan.rows(subsample), summary)
            scales = self._scales(subsample, summary, None)
        else:
            gram, first_row = self._gram(subsample)
            cross = centre_cross(summary, first_row)
            norms = np.sqrt(self.groups.total(cross**2))
            scales = self._scales(subsample, cross, gram)
        return float((norms / scales / self._unit()).max())

    def grid(self, largest: float) -> Array:
        if self.noise is not None:
            share = min(NOISE_SELECTS_SHARE, NOISE_SELECTS_MOST / self.groups.n_covariates)
            return geometric_levels(largest, -special.ndtri(share / 2), NOISE_GRID_RATIO)
        saturates = self.groups.starts[-1] >= self.size
        return paper_grid(largest)[: SATURATING_GRID_POINTS if saturates else None]

    def _penalties_for(self, grid: Array) -> Array:
        key, penalties = self._penalties
        if key != grid.tobytes():
            levels = grid[:, None]
            if self.noise is not None:
                levels = matched_penalties(grid, self.groups, self.share)
            penalties = levels * self._unit()
            self._penalties = grid.tobytes(), penalties
        return penalties

    def select(self, subsample: int, summary: Array, grid: Array) -> Array:
        penalties = self._penalties_for(grid)
        # A calibrated score needs only the same rule in replays, not the exact minimiser.
        tolerance = 1e-6 if self.noise is None else 1e-2
        if self.moments is None:
            scales = self._scales(subsample, summary, None)
            return self.wide.paths(self.plan.rows(subsample), summary, penalties, scales, tolerance)
        gram, first_row = self._gram(subsample)
        cross = centre_cross(summary, first_row)
        scales = self._scales(subsample, cross, gram)
        return gram_paths(gram, cross, self.groups, penalties, scales, tolerance)


class _Thresholding:
    """Selects the covariates whose importance exceeds lambda."""

    whole_grid = False

    def largest_lambda(self, subsample: int, summary: Array) -> float:
        return float(summary.max())

    def grid(self, largest: float) -> Array:
        return paper_grid(largest)

    def select(self, subsample: int, summary: Array, grid: Array) -> Array:
        return (summary[:, None, :] > grid[:, None]).view(np.uint8)


@dataclass(frozen=True)
class GainSelector(_Thresholding):
    """XGBoost's total gain (mean decrease in impurity), as a share of all gain."""

    data: BinnedData
    owners: Array
    contrast: Array | None
    plan: Plan

    def summarise(self, subsample: int, estimates: Estimates) -> Array:
        rows, values = self.plan.rows(subsample), np.asarray(estimates.values)
        data, options, weights = self.data.subset(rows), dict(GAIN_BOOSTING), np.ones(len(rows))
        if self.contrast is not None:  # the R-loss, as weighted least squares
            contrast = self.contrast[rows]
            values, weights = values / contrast[:, None], contrast**2 / np.mean(contrast**2)
            data.set_weight(weights)
            options["min_child_weight"] = max(5, len(rows) // 25)
        gains = np.zeros((values.shape[1], len(self.owners)))
        for gain, label in zip(gains, (values - weights @ values / len(rows)).T, strict=True):
            if (spread := np.sqrt(weights @ label**2 / len(rows))) > 1e-10:
                seed = self.plan.seeds[subsample]
                booster = boost(data, label / spread, options, GAIN_ROUNDS, seed)
                for name, value in booster.get_score(importance_type="total_gain").items():
                    gain[int(name[1:])] = value
        gains /= np.maximum(gains.sum(axis=1, keepdims=True), 1e-300)
        return np.array([np.bincount(self.owners, gain) for gain in gains])


@dataclass(frozen=True)
class FunctionSelector(_Thresholding):
    """A user's ``importance(X, response)``, on standardised covariates.

    On residualised outcomes the response is the doubly robust pseudo-outcome.
    """

    importance: Any
    features: Features
    contrast: Array | None
    variance: Array  # of treatment given covariates
    plan: Plan

    def summarise(self, subsample: int, estimates: Estimates) -> Array:
        rows, values = self.plan.rows(subsample), np.asarray(estimates.values)
        if self.contrast is not None:
            contrast = self.contrast[rows, None]
            average = (contrast * values).sum(axis=0) / (contrast**2).sum()
            values = average + (values - contrast * average) * contrast / self.variance[rows, None]
        return np.array([self._scores(rows, response) for response in values.T])

    def _scores(self, rows: Array, response: Array) -> Array:
        owners = self.features.owners
        scores = self.importance(self.features.matrix[rows], response.copy())
        scores = np.asarray(scores, dtype=float).ravel()
        if len(scores) != len(owners) or not np.isfinite(scores).all():
            raise InputError(
                f"`selector` must return one finite importance for each of the {len(owners):,} "
                f"columns it is given; it returned {len(scores):,} values, "
                f"{np.isfinite(scores).sum():,} finite."
            )
        return np.bincount(owners, np.maximum(scores, 0))
