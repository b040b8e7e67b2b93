"""The slope of the effect in fixed columns given others, and the verdict that follows from it."""

from typing import Any

import numpy as np
import pandas as pd

from ... import _constants as constants
from ..._nuisance.scores.base import Scores
from ..._regression.sandwich import gap_notes
from ..._study.audit import unit_columns
from ..._types import Array
from ..regression_terms import independent_columns, why_no_slope


def filled(matrix: Array) -> Array:
    """The (n, k) columns less their means, with 0 for a missing value."""
    is_missing = np.isnan(matrix)
    means = np.nansum(matrix, axis=0) / np.maximum((~is_missing).sum(axis=0), 1)
    return np.where(is_missing, 0, matrix - means)


def _needed(own: Array, others: Array) -> Array:
    """Those of the (n, m) ``others`` to adjust the (n, k) ``own`` for, with a variance of 1.

    A column that nearly repeats earlier ones is left out. If too many remain for the rows, those
    that correlate most with ``own`` are kept. Neither step sees the outcome.
    """
    n_rows = len(others)
    others = unit_columns(others[:, np.ptp(others, axis=0) > 0])
    basis = np.empty((n_rows, 0))
    kept = []
    for position, column in enumerate(others.T):
        residual = column - basis @ (column @ basis)
        if residual @ residual > constants.estimation.REPLICATION_LEAST_NEW_VARIANCE:
            basis = np.column_stack([basis, residual / np.linalg.norm(residual)])
            kept.append(position)
    others = others[:, kept]
    correlations = np.abs(unit_columns(own).T @ others).max(axis=0)
    most = n_rows // constants.estimation.REPLICATION_ROWS_PER_TERM
    return others[:, np.sort(np.argsort(-correlations, kind="stable")[:most])] * np.sqrt(n_rows)


def slopes_given(own: Array, others: Array, scores: Scores) -> tuple[dict[str, Array], list[str]]:
    """The inference for the effect's slopes in the (n, k) ``own``, given the (n, m) ``others``.

    Rows in which ``own`` is missing are left out. The estimates are differences or log ratios. The
    second result says why each is missing, if it is.
    """
    n_own = own.shape[1]
    columns = {
        name: np.full(n_own, np.nan)
        for name in ("estimate", "std_error", "ci_low", "ci_high", "p_value")
    }
    observed = np.flatnonzero(~np.isnan(own).any(axis=1))
    is_observed = np.isin(np.arange(len(own)), observed)
    reason = scores.why_not_estimable(is_observed) if len(observed) else "it is always missing"
    if reason:
        return columns, [reason] * n_own
    own = own[observed]
    scores = scores.take(observed)
    varying = np.flatnonzero(np.ptp(own, axis=0) > 0)
    reasons = ["it does not vary in the new cohort"] * n_own
    if not len(varying):
        return columns, reasons
    matrix = np.hstack([filled(own[:, varying]), _needed(own[:, varying], others[observed])])
    if len(independent_columns(matrix)) < matrix.shape[1]:
        return columns, ["it cannot be told apart from the other modifiers"] * n_own

    fit = scores.regress(np.column_stack([np.ones(len(matrix)), matrix]))
    weights = np.eye(1 + matrix.shape[1])[1 : 1 + len(varying)]
    inference = fit.linear_combinations(weights)
    notes = gap_notes(fit, weights, inference)
    for position, k in enumerate(varying):
        reasons[k] = notes[position].partition(": ")[2].removesuffix(".")
        if reason := why_no_slope(own[:, k], scores):
            reasons[k] = reason
            continue
        for name, values in columns.items():
            values[k] = inference[name][position]
    return columns, reasons


def verdict(pattern: Array, others: Array, scores: Scores) -> dict[str, Any]:
    """The one-sided test of a rise with an (n,) ``pattern``, given the (n, m) ``others``.

    Its estimate is the change in the effect for one standard deviation of the pattern here.
    """
    inference, [reason] = slopes_given(pattern[:, None], others, scores)
    half = inference["p_value"][0] / 2
    p_value = half if inference["estimate"][0] > 0 else 1 - half
    observed = pattern[~np.isnan(pattern)]
    deviation = observed.std() if len(observed) else np.nan
    per_deviation = {
        f"pattern_{end}": float(scores.measure.shown(deviation * inference[end])[0])
        for end in ("estimate", "ci_low", "ci_high")
    }
    note = f"No test: {reason}." if reason else ""
    return per_deviation | {"replication_p_value": p_value, "note": note}


def with_verdicts(table: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Fill in "replicates", and Holm's p-values over the tests that the columns ``keys`` name.

    The k-th least of m p-values is multiplied by m - k + 1, and none may be under an earlier one.
    """
    test = table.groupby([key for key in keys if key in table], sort=False).ngroup()
    p_values = table["replication_p_value"].groupby(test).first().dropna().sort_values()
    adjusted = (p_values * np.arange(len(p_values), 0, -1)).cummax().clip(upper=1)
    return table.assign(
        holm_p_value=test.map(adjusted).astype(float),
        replicates=table["replication_p_value"] <= constants.estimation.REPLICATION_LEVEL,
    )
