"""Least squares with small-sample robust errors: HC2 for rows, CR2 for clusters.

Degrees of freedom are Bell and McCaffrey's, and for joint tests Pustejovsky and Tipton's. They
fall to about the number of rows or clusters that an estimate really rests on.
"""

import numpy as np
import pandas as pd
from scipy import linalg, special

from .._numerics.kernels import add_rows_by_label
from .._types import Array

LEVEL = 0.95
LEAST_DF = 1.8
_EXACT_DF_BUDGET = 10**8  # multiplications for one estimate
_SPANNED = 1e-8


def _by_cluster(values: Array, clusters: Array | None) -> Array:
    if clusters is None:
        return values
    out = np.zeros((clusters.max() + 1, np.size(values[0])))
    flat = np.ascontiguousarray(values.reshape(len(values), -1))
    add_rows_by_label(flat, np.ones(len(flat)), clusters, out)
    return out.reshape(-1, *values.shape[1:])


def _inverse_root(left: Array) -> Array:
    return np.where(left > _SPANNED, 1 / np.sqrt(np.maximum(left, _SPANNED)), 0)


def _leverage_adjusted(basis: Array, clusters: Array | None) -> Array:
    """Each cluster's rows of an orthonormal basis, times (I - H)^(-1/2) for its own block of H."""
    if clusters is None:
        return basis * _inverse_root(1 - np.einsum("ij,ij->i", basis, basis))[:, None]
    order, sizes = np.argsort(clusters, kind="stable"), np.bincount(clusters)
    adjusted, starts = np.empty(basis.shape), np.cumsum(sizes) - sizes
    for size in np.unique(sizes):
        rows = order[starts[sizes == size, None] + np.arange(size)]
        left, values, right = np.linalg.svd(basis[rows], full_matrices=False)
        adjusted[rows] = left * (values * _inverse_root(1 - values**2))[:, None] @ right
    return adjusted


class RobustFit:
    """``matrix`` must have full column rank. ``sampling`` is the part of ``weights``
    that does not come from precision.
    """

    def __init__(
        self,
        matrix: Array,
        response: Array,
        clusters: Array | None,
        weights: Array | None = None,
        sampling: Array | None = None,
    ) -> None:
        self.clusters = None if clusters is None else pd.factorize(clusters)[0]
        self.root = np.ones(len(matrix)) if weights is None else np.sqrt(weights / weights.mean())
        self.sampling = sampling
        self.basis, triangle = np.linalg.qr(matrix * self.root[:, None])
        self.to_coefficients = linalg.solve_triangular(triangle, np.eye(len(triangle)))
        self.projection = (response * self.root) @ self.basis
        self.coefficients = self.to_coefficients @ self.projection
        self.adjusted = _leverage_adjusted(self.basis, self.clusters)
        residuals = response * self.root - self.basis @ self.projection
        scores = _by_cluster(self.adjusted * residuals[:, None], self.clusters)
        self.meat, self.n_units = scores.T @ scores, len(scores)

    def _df(self, directions: Array, count: int = 1) -> float:
        """For orthonormal directions in the basis, as columns. Zero if the data cannot tell.

        ``count`` estimates share the budget. Past it, terms that raise the result are left out.
        """
        parts, (n_rows, width), q = (
            self.adjusted @ directions,
            self.basis.shape,
            directions.shape[1],
        )
        exact = count * n_rows * (width * q) ** 2 <= _EXACT_DF_BUDGET
        if not exact and n_rows * q * q > _EXACT_DF_BUDGET / 5:
            squares = _by_cluster((parts**2).sum(axis=1), self.clusters)
            return float(q * (q + 1) / (2 * squares @ squares))
        own = _by_cluster(parts[:, :, None] * parts[:, None], self.clusters)
        variance = 0.0
        if exact:
            shared = _by_cluster(self.basis[:, :, None] * parts[:, None], self.clusters)
            inner = shared.transpose(0, 2, 1) @ shared
            own, flat = own - inner, shared.reshape(len(shared), -1)
            if np.trace(own.sum(axis=0)) < 0.95 * q:  # it rests on a unit that is fitted exactly
                return 0.0
            pairs = (flat.T @ flat).reshape(width, q, width, q)
            variance = np.sum(pairs * (pairs + pairs.transpose(0, 3, 2, 1))) - _spread(inner)
        df = q * (q + 1) / (variance + _spread(own))
        if self.sampling is not None:  # a few heavy rows can carry an estimate
            sizes = _by_cluster(
                (parts**2).sum(axis=1)[:, None] * self.sampling[:, None] ** [0, 1], self.clusters
            )
            even, heavy = sizes.sum(axis=0) ** 2 / (sizes**2).sum(axis=0)
            df *= min(1, heavy / even)
        return float(df)

    def combine(self, weights: Array, least_df: float = LEAST_DF) -> dict[str, Array]:
        """Inference for linear combinations of the coefficients, one for each row of weights.

        All is NaN for one that rests on too few rows or clusters.
        """
        directions = weights @ self.to_coefficients
        units = directions / np.maximum(np.linalg.norm(directions, axis=1, keepdims=True), 1e-300)
        df = np.array([self._df(unit[:, None], len(units)) for unit in units])
        error = np.sqrt(np.maximum(((directions @ self.meat) * directions).sum(axis=1), 0))
        usable = np.where(df >= least_df, 1, np.nan)
        return interval_columns(directions @ self.projection * usable, error * usable, df * usable)

    def joint_p_value(self, weights: Array) -> float:
        """That some linear combinations are all zero. No unit of measurement can change it."""
        if not len(weights):
            return np.nan
        directions = np.linalg.qr((weights @ self.to_coefficients).T)[0]
        count, estimate = len(weights), self.projection @ directions
        df, covariance = self._df(directions), directions.T @ self.meat @ directions
        if df - count + 1 < LEAST_DF or np.linalg.matrix_rank(covariance, hermitian=True) < count:
            return np.nan
        statistic = estimate @ np.linalg.solve(covariance, estimate) / count
        return float(special.fdtrc(count, df - count + 1, statistic * (df - count + 1) / df))


def _spread(blocks: Array) -> float:
    return float(np.sum(blocks**2) + np.sum(np.trace(blocks, axis1=1, axis2=2) ** 2))


def interval_columns(estimate: Array, error: Array, df: Array | float) -> dict[str, Array]:
    margin = special.stdtrit(df, (1 + LEVEL) / 2) * error
    with np.errstate(divide="ignore", invalid="ignore"):
        p_value = 2 * special.stdtr(df, -np.abs(estimate / error))
    return {
        "estimate": estimate,
        "std_error": error,
        "ci_low": estimate - margin,
        "ci_high": estimate + margin,
        "p_value": p_value,
    }
