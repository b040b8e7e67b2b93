"""Notice rows that repeat a patient: visits, several endpoints, or stacked imputations.

Rows that agree on their covariates by chance are in either arm by chance. A patient's rows are
nearly always in one arm, or else agree far more often than chance allows.
"""

import math

import numpy as np
import pandas as pd

from .._inputs.columns.column import spaced_rows
from .._inputs.columns.table import Table
from .._types import Array

_MOST_ROWS = 4_000
_MOST_ANCHORS, _MOST_COLUMNS = 4, 30
_CELLS_READ = 4 * 10**6
_LEAST_SHARE = 0.25  # of rows that have a twin


def _codes(values: Array) -> Array:
    return pd.factorize(values, use_na_sentinel=False)[0]


def _refined(groups: Array, codes: Array) -> Array:
    return _codes(groups * (codes.max() + 1) + codes)


def _n_pairs(groups: Array) -> float:
    sizes = np.bincount(groups)
    return float(sizes @ (sizes - 1)) / 2


def _twinned(groups: Array) -> float:
    return float((np.bincount(groups)[groups] > 1).mean())


def _agreement(groups: Array, arm: Array) -> tuple[float, float]:
    """Cohen's kappa for the arms of two rows in a group, and its z statistic."""
    pairs, chance = _n_pairs(groups), arm.mean() ** 2 + (1 - arm.mean()) ** 2
    if pairs == 0 or chance == 1:
        return 0, 0
    kappa = (_n_pairs(2 * groups + arm) / pairs - chance) / (1 - chance)
    return kappa, kappa * np.sqrt(pairs * (1 - chance) / chance)


def _stay_in_one_arm(groups: Array, columns: list[Array], arm: Array) -> bool:
    """Narrow the groups by each column that is constant within patients, and by no other."""
    best = _agreement(groups, arm)
    for codes in columns:
        finer = _refined(groups, codes)
        if (agreement := _agreement(finer, arm))[1] >= best[1] or (
            agreement[0] > best[0] and _n_pairs(finer) > 0.8 * _n_pairs(groups)
        ):
            groups, best = finer, agreement
    many = groups.max() >= 15
    return bool(best[0] > 0.85 and best[1] > 6 and many and _twinned(groups) >= _LEAST_SHARE)


def _agree_beyond_chance(values: Array, columns: list[Array]) -> bool:
    """For patients who change arm. Chance is judged from columns that are nearly unrelated."""
    groups, n_rows = np.zeros(len(values), np.intp), len(values)
    for codes in columns:
        groups = _refined(groups, codes)
    if _twinned(groups) < 0.8 or groups.max() < max(50, n_rows / 20):
        return False
    related = pd.DataFrame(values).corr("spearman").abs().to_numpy() > 0.3
    free = [j for j in range(len(columns)) if not related[j, :j].any()]
    all_pairs = n_rows * (n_rows - 1) / 2
    expected = all_pairs * math.prod(_n_pairs(columns[j]) / all_pairs for j in free)
    finest = max(codes.max() for codes in columns)
    distinct = groups.max() > 1.2 * finest or finest > n_rows / 8
    return bool(distinct and _n_pairs(groups) > 10 * expected)


def _band(values: Array, spaced: Array) -> Array:
    """The rows in a narrow band of one column's values, which keeps equal rows together."""
    if len(values) <= _MOST_ROWS:
        return np.arange(len(values))
    values = np.ascontiguousarray(values)
    glance = np.sort(values[spaced])
    start = len(glance) // 4
    stop = min(start + len(glance) * _MOST_ROWS // len(values), len(glance) - 1)
    return np.flatnonzero((values >= glance[start]) & (values <= glance[stop]))[: 5 * _MOST_ROWS]


def rows_repeat(table: Table, treatment: Array) -> bool:
    values = table.values
    tried = spaced_rows(values.shape[1], int(np.clip(_CELLS_READ // len(values), 4, 100)))
    spaced = spaced_rows(len(values))
    glance = np.sort(np.nan_to_num(values[np.ix_(spaced, tried)].T, nan=np.inf), axis=1)
    tried = tried[np.argsort(-(glance[:, 1:] > glance[:, :-1]).sum(axis=1), kind="stable")]
    n_anchors = 0
    for j in tried:
        rows = _band(values[:, j], spaced)
        ordered = np.sort(values[rows, j])
        if (ordered[1:] > ordered[:-1]).all():  # far quicker than grouping them
            continue
        if _twinned(groups := _codes(values[rows, j])) < _LEAST_SHARE:
            continue
        part = values[np.ix_(rows, tried[spaced_rows(len(tried), _MOST_COLUMNS)])]
        columns = [_codes(own) for own in part.T]
        if _stay_in_one_arm(groups, columns, treatment[rows].astype(np.intp)):
            return True
        if n_anchors == 0 and _agree_beyond_chance(part, columns):
            return True
        if (n_anchors := n_anchors + 1) == _MOST_ANCHORS:
            break
    return False


def repeat_notes(table: Table, treatment: Array) -> list[str]:
    if not rows_repeat(table, treatment):
        return []
    return [
        "Many rows seem to repeat a patient or a site, as with visits, several endpoints or "
        "stacked imputations. Treating them as independent gives false selections. Pass the "
        "patient's or site's label as `clusters`, or keep one row for each patient."
    ]


def count_notes(table: Table, treatment: Array, y: Array, weights: Array) -> list[str]:
    """In a table of cells, whole weights go with rows that share covariates yet never repeat."""
    if (weights % 1).any() or np.ptp(weights) == 0 or len(np.unique(y)) > len(y) / 2:
        return []
    cells = pd.DataFrame({"row": table.row_keys()})
    if (
        cells.duplicated().mean() < _LEAST_SHARE
        or cells.assign(z=treatment, y=y).duplicated().any()
    ):
        return []
    return [
        "`weights` look like the counts of a table of cells, but they are taken as sampling "
        f"weights, so the study has {len(y):,} patients and not {weights.sum():,.0f}. If they are "
        "counts, give them as `frequencies`."
    ]
