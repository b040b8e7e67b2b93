"""The coding of covariates as terms of a regression, and which terms can be estimated.

A term is one column of the regression: a number as it is, or the indicator of a factor's level.
"""

import numpy as np
from scipy import linalg

from .. import _constants as constants
from .._inputs.columns.column import Column
from .._inputs.columns.table import Table
from .._nuisance.scores.base import Scores
from .._types import Array
from .subgroups.groups import MISSING_LABEL, level_groups

# Numerical: a column of length 1 whose residual on the others is shorter than this is collinear.
_COLLINEARITY_TOLERANCE = 1e-6


def _slope_label(column: Column) -> str:
    """What the coefficient of a covariate that is not a factor compares, such as "per day"."""
    if len(column.levels) == 2:
        return f"{column.levels[1]} vs {column.levels[0]}"
    if column.kind == "date":
        return "per day"
    if column.kind == "ordered":
        return "per level"
    observed = column.values[~np.isnan(column.values)]
    if column.kind == "number" and np.isin(observed, (0, 1)).all():
        return "1 vs 0"
    return "per unit"


def is_slope(column: Column) -> bool:
    """Whether a covariate's term is a slope in a number or a date, which has a unit."""
    return column.kind != "factor" and _slope_label(column) in ("per unit", "per day")


def terms_of_covariate(column: Column) -> tuple[Array, list[str]]:
    """One covariate's (n, k) terms, and their k labels.

    A factor gets an indicator for each level but its commonest, with missing values as a level.
    Any other covariate is one term, in which missing values stay NaN.
    """
    if column.kind != "factor":
        return column.values[:, None], [_slope_label(column)]
    codes, levels = level_groups(column)
    reference = int(np.bincount(codes).argmax())
    others = np.delete(np.arange(len(levels)), reference)
    indicators = (codes[:, None] == others) * 1.0
    return indicators, [f"{levels[k]} vs {levels[reference]}" for k in others]


def terms_of_table(table: Table) -> tuple[Array, list[tuple[str, str]]]:
    """The (n, k) terms of all covariates, and each term's covariate and label.

    A number's missing values are filled with its mean, and get an indicator as a further term.
    """
    matrices = []
    terms = []
    for position, name in enumerate(table.names):
        matrix, labels = terms_of_covariate(table.column(position))
        missing = np.isnan(matrix)
        if missing.any():
            mean = 0 if missing.all() else np.nanmean(matrix)
            matrix = np.hstack([np.where(missing, mean, matrix), missing])
            labels = [*labels, MISSING_LABEL]
        matrices.append(matrix)
        terms += [(name, label) for label in labels]
    return np.hstack(matrices), terms


def why_no_slope(term: Array, scores: Scores) -> str:
    """Why the effect's slope in an (n,) ``term`` cannot be estimated, or else an empty string.

    If many rows are tied at the median, as with an indicator, the slope compares those rows with
    the rest. Each of the two sets must then have enough data for a subgroup's estimate.
    """
    tied = term == np.median(term)
    if tied.mean() < constants.estimation.TIED_TERM_FRACTION:
        return ""
    reason = scores.why_not_estimable(~tied) or scores.why_not_estimable(tied)
    return reason and f"in one of the two groups that it compares, {reason}"


def compared_groups(matrix: Array, covariates: list[str]) -> dict[int, tuple[Array, Array]]:
    """For each of the (n, k) terms that has two values, the (n,) masks of the groups it compares.

    ``covariates`` names each term's covariate. The second group is that covariate's reference, in
    which all such terms have their lower value.
    """
    is_low = matrix == matrix.min(axis=0)
    is_high = matrix == matrix.max(axis=0)
    is_binary = (is_low != is_high).all(axis=0)
    owners = np.array(covariates, object)
    return {
        int(k): (is_high[:, k], is_low[:, is_binary & (owners == owners[k])].all(axis=1))
        for k in np.flatnonzero(is_binary)
    }


def independent_columns(matrix: Array) -> Array:
    """The sorted positions of a largest set of columns that are linearly independent.

    The columns of the (n, k) ``matrix`` are centred first, so the set is independent of an
    intercept too. It is found by a QR decomposition with pivoting.
    """
    if matrix.shape[1] == 0:
        return np.empty(0, np.intp)
    centred = matrix - matrix.mean(axis=0)
    norms = np.linalg.norm(centred, axis=0)
    normalised = centred / np.where(norms > 0, norms, 1)
    triangle, pivots = linalg.qr(normalised, mode="r", pivoting=True)
    rank = int((np.abs(np.diag(triangle)) > _COLLINEARITY_TOLERANCE).sum())
    return np.sort(pivots[:rank])
