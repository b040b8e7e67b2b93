"""Regressions of AIPW scores, with robust standard errors: HC1, or its cluster version."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from .._types import Array

LEVEL = 0.95


@dataclass(frozen=True)
class Estimate:
    """An effect with its standard error and 95% confidence interval."""

    estimate: float
    std_error: float
    ci: tuple[float, float]


@dataclass(frozen=True)
class RobustFit:
    coefficients: Array
    covariance: Array
    df: int  # of the t distribution behind intervals and tests

    def combine(self, weights: Array) -> dict[str, Array]:
        """Inference for linear combinations of the coefficients, one for each row of weights."""
        estimate = weights @ self.coefficients
        error = np.sqrt(np.maximum(((weights @ self.covariance) * weights).sum(axis=1), 0))
        margin = special.stdtrit(self.df, (1 + LEVEL) / 2) * error
        with np.errstate(divide="ignore", invalid="ignore"):
            p_value = 2 * special.stdtr(self.df, -np.abs(estimate / error))
        return {
            "estimate": estimate,
            "std_error": error,
            "ci_low": estimate - margin,
            "ci_high": estimate + margin,
            "p_value": p_value,
        }

    def joint_p_value(self, columns: Array) -> float:
        """The Wald F test that some coefficients are all zero."""
        beta, covariance = self.coefficients[columns], self.covariance[np.ix_(columns, columns)]
        statistic = beta @ np.linalg.pinv(covariance, hermitian=True) @ beta / len(beta)
        return float(special.fdtrc(len(beta), self.df, statistic))


def robust_fit(matrix: Array, response: Array, clusters: Array | None) -> RobustFit:
    """Least squares on a matrix of full column rank, with the sandwich covariance."""
    n_rows, n_columns = matrix.shape
    norms = np.linalg.norm(matrix, axis=0)
    matrix = matrix / norms
    bread = np.linalg.inv(matrix.T @ matrix)
    beta = bread @ (response @ matrix)
    scores = matrix * (response - matrix @ beta)[:, None]
    correction, df = n_rows / (n_rows - n_columns), n_rows - n_columns
    if clusters is not None:
        scores = np.column_stack([np.bincount(clusters, column) for column in scores.T])
        df = len(np.unique(clusters)) - 1
        correction = (df + 1) / df * (n_rows - 1) / (n_rows - n_columns)
    covariance = correction * bread @ (scores.T @ scores) @ bread
    return RobustFit(beta / norms, covariance / np.outer(norms, norms), df)


def average_effect(scores: Array, clusters: Array | None) -> Estimate:
    fit = robust_fit(np.ones((len(scores), 1)), scores, clusters)
    row = {name: float(value[0]) for name, value in fit.combine(np.ones((1, 1))).items()}
    return Estimate(row["estimate"], row["std_error"], (row["ci_low"], row["ci_high"]))
