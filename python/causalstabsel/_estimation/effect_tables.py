"""How AIPW scores vary with covariates: projections, subgroups, curves and regressions."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg

from .._inputs.column import Column
from .._inputs.table import Table
from .._models.basis import build_design, pooled_levels
from .._numerics.parallel import Workers
from .._types import Array
from .inference import Scores
from .tables import typed_table

CURVE_POINTS = 50
MOST_SEPARATE_VALUES = 5
MISSING_LABEL = "(missing)"
Rows = list[dict[str, Any]]


def _value_label(column: Column, value: float) -> str:
    if np.isnan(value):
        return MISSING_LABEL
    if column.levels:
        return column.levels[int(value)]
    if column.kind == "date":
        return str(np.datetime64(int(np.floor(value)), "D"))
    return np.format_float_positional(
        value, 4 if abs(value) < 1e4 else 12, fractional=False, trim="-"
    )


def _level_groups(column: Column) -> tuple[Array, list[str]]:
    """A factor's groups in level order, with rare levels pooled among themselves."""
    codes = pooled_levels(column.values, apart=True)
    members = [np.unique(column.values[codes == code]) for code in range(codes.max() + 1)]
    order = np.argsort([values[0] for values in members])
    labels = [
        ", ".join(_value_label(column, value) for value in members[code][:3])
        + (f" and {len(members[code]) - 3} more" if len(members[code]) > 3 else "")
        for code in order
    ]
    return np.argsort(order)[codes], labels


def _groups(column: Column, n_groups: int) -> tuple[Array, list[str]]:
    if column.kind == "factor":
        return _level_groups(column)
    values = column.values
    if len(np.unique(values)) > MOST_SEPARATE_VALUES:
        cuts = np.nanquantile(values, np.arange(1, n_groups) / n_groups, method="inverted_cdf")
        cuts = np.unique(np.minimum(cuts, values[values < np.nanmax(values)].max()))
        values = np.where(np.isnan(values), np.nan, np.searchsorted(cuts, values))
    codes = np.unique(values, return_inverse=True)[1]
    labels = []
    for code in range(codes.max() + 1):
        inside = column.values[codes == code]
        ends = dict.fromkeys(_value_label(column, end) for end in (inside.min(), inside.max()))
        labels.append(" to ".join(ends))
    return codes, labels


def regression_terms(column: Column) -> tuple[Array, list[str]]:
    """A number as itself, or a factor as contrasts with its commonest level. Gaps stay NaN."""
    if column.kind != "factor":
        unit = {"date": "per day", "ordered": "per level"}.get(column.kind, "per unit")
        if len(column.levels) == 2:
            unit = f"{column.levels[1]} vs {column.levels[0]}"
        elif (
            column.kind == "number"
            and np.isin(column.values[~np.isnan(column.values)], (0, 1)).all()
        ):
            unit = "1 vs 0"
        return column.values[:, None], [unit]
    codes, labels = _level_groups(column)
    reference = int(np.bincount(codes).argmax())
    others = np.delete(np.arange(len(labels)), reference)
    return (codes[:, None] == others) * 1.0, [f"{labels[k]} vs {labels[reference]}" for k in others]


def _is_estimable(term: Array, scores: Scores) -> bool:
    """A term that sets a few rows apart from a common value needs enough of those rows."""
    common = term == np.median(term)
    return bool(
        common.mean() < 0.2 or (scores.can_estimate(~common) and scores.can_estimate(common))
    )


def _regress(matrix: Array, terms: list[tuple[str, str]], scores: Scores) -> Rows:
    """A row for each (covariate, term). Terms that others already span get no estimate."""
    rows: Rows = [{"covariate": c, "term": t, "n": len(matrix)} for c, t in terms]
    if len(matrix) <= matrix.shape[1] + 2 or not terms:
        return rows
    if not scores.can_estimate(np.ones(len(matrix), bool)):
        return rows
    centred = matrix - matrix.mean(axis=0)
    norms = np.linalg.norm(centred, axis=0)
    triangle, order = linalg.qr(centred / np.where(norms > 0, norms, 1), mode="r", pivoting=True)
    kept = np.sort(order[np.abs(np.diag(triangle)) > 1e-6])
    fit = scores.regress(np.column_stack([np.ones(len(matrix)), centred[:, kept]]))
    usable = np.array([_is_estimable(matrix[:, k], scores) for k in kept], bool)
    kept, weights = kept[usable], np.eye(len(kept) + 1)[1:][usable]
    inference = fit.combine(weights)
    found = ~np.isnan(inference["estimate"])
    owners = np.array([terms[k][0] for k in kept], dtype=object)
    for name in dict.fromkeys(owners[found]):
        own = np.flatnonzero(found & (owners == name))
        joint = fit.joint_p_value(weights[own]) if len(own) > 1 else inference["p_value"][own[0]]
        for position in own:
            rows[kept[position]] |= {key: values[position] for key, values in inference.items()}
            rows[kept[position]]["joint_p_value"] = joint
    return rows


def univariate_table(table: Table, positions: Any, scores: Scores) -> pd.DataFrame:
    """The best linear projection on each covariate alone, over the rows where it is known."""
    rows: Rows = []
    for j in positions:
        matrix, terms = regression_terms(table.column(j))
        seen = np.flatnonzero(~np.isnan(matrix).any(axis=1))
        rows += _regress(matrix[seen], [(table.names[j], t) for t in terms], scores.take(seen))
    return typed_table("univariate", rows)


def all_terms(table: Table) -> tuple[Array, list[tuple[str, str]]]:
    parts, terms = [], []
    for j, name in enumerate(table.names):
        matrix, labels = regression_terms(table.column(j))
        if (gaps := np.isnan(matrix)).any():
            filled = np.where(gaps, 0 if gaps.all() else np.nanmean(matrix), matrix)
            matrix, labels = np.hstack([filled, gaps]), [*labels, MISSING_LABEL]
        parts.append(matrix)
        terms += [(name, label) for label in labels]
    return np.hstack(parts), terms


def multivariate_table(table: Table, scores: Scores, notes: list[str]) -> pd.DataFrame:
    matrix, terms = all_terms(table)
    if matrix.shape[1] > len(matrix) / 2:
        notes.append(
            f"The multivariate AIPW regression is left empty: {matrix.shape[1]:,} terms are too "
            f"many for {len(matrix):,} rows."
        )
        return typed_table("multivariate", [])
    return typed_table("multivariate", _regress(matrix, terms, scores))


def group_means(codes: Array, n_groups: int, scores: Scores) -> Rows:
    """The mean score in each group that has enough data, and the test that those are equal."""
    rows: Rows = [{"n": size} for size in np.bincount(codes, minlength=n_groups)]
    kept = np.array([k for k in range(n_groups) if scores.can_estimate(codes == k)])
    if len(kept):
        inside, means = np.isin(codes, kept), np.eye(len(kept))
        fit = scores.take(inside).regress((codes[inside, None] == kept) * 1.0)
        inference = fit.combine(means)
        found = means[~np.isnan(inference["estimate"])]
        joint = fit.joint_p_value(found[1:] - found[:1])
        for position in found.argmax(axis=1):
            rows[kept[position]] |= {key: values[position] for key, values in inference.items()}
            rows[kept[position]]["joint_p_value"] = joint
    return rows


def subgroup_table(table: Table, positions: Any, scores: Scores, n_groups: int) -> pd.DataFrame:
    rows: Rows = []
    for j in positions:
        codes, labels = _groups(table.column(j), n_groups)
        for label, row in zip(labels, group_means(codes, len(labels), scores), strict=True):
            rows.append({"covariate": table.names[j], "group": label} | row)
    return typed_table("subgroups", rows)


def curve_table(table: Table, positions: Any, scores: Scores) -> pd.DataFrame:
    """A natural spline through the scores, over the central 95% of each numeric covariate."""
    rows: Rows = []
    for j in positions:
        seen = ~np.isnan(table.values[:, j])
        values = table.values[seen, j]
        if table.kinds[j] != "number" or len(np.unique(values)) <= MOST_SEPARATE_VALUES:
            continue
        low, high = np.quantile(values, [0.025, 0.975])
        grid = np.linspace(low, high, CURVE_POINTS)
        both = Table([""], np.append(values, grid)[:, None], ["number"], [()])
        basis, part = build_design(both, True, Workers()).matrix.astype(float), scores.take(seen)
        if not part.can_estimate(np.ones(len(values), bool)):
            continue
        fit = part.regress(basis[: len(values)])
        band = pd.DataFrame(fit.combine(basis[len(values) :]))
        rows += band.assign(covariate=table.names[j], value=grid).to_dict("records")
    return typed_table("curves", rows)
