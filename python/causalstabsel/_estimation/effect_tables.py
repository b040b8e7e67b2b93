"""How AIPW scores vary with covariates: projections, subgroups, curves and regressions."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg

from .._inputs.table import Column, Table
from .._models.basis import build_design, pooled_levels
from .._numerics.parallel import Workers
from .._types import Array
from .inference import robust_fit
from .tables import typed_table

CURVE_POINTS = 50
MOST_SEPARATE_VALUES = 5
MIN_ARM_IN_GROUP = 3
MISSING_LABEL = "(missing)"
Rows = list[dict[str, Any]]


@dataclass(frozen=True)
class Scores:
    values: Array
    treatment: Array
    clusters: Array | None

    def take(self, rows: Array) -> "Scores":
        clusters = None if self.clusters is None else self.clusters[rows]
        return Scores(self.values[rows], self.treatment[rows], clusters)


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
    """A factor's groups in level order, with rare levels pooled as in the fit."""
    codes = pooled_levels(column.values)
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


def _regress(matrix: Array, terms: list[tuple[str, str]], scores: Scores) -> Rows:
    """A row for each (covariate, term). Terms that others already span get no estimate."""
    rows: Rows = [{"covariate": c, "term": t, "n": len(matrix)} for c, t in terms]
    if len(matrix) <= matrix.shape[1] + 2 or not terms:
        return rows
    centred = matrix - matrix.mean(axis=0)
    norms = np.linalg.norm(centred, axis=0)
    triangle, order = linalg.qr(centred / np.where(norms > 0, norms, 1), mode="r", pivoting=True)
    kept = np.sort(order[np.abs(np.diag(triangle)) > 1e-6])
    design = np.column_stack([np.ones(len(matrix)), centred[:, kept]])
    fit = robust_fit(design, scores.values, scores.clusters)
    inference = fit.combine(np.eye(len(kept) + 1))
    owners = np.array([terms[k][0] for k in kept], dtype=object)
    joint = {name: fit.joint_p_value(np.flatnonzero(owners == name) + 1) for name in set(owners)}
    for position, k in enumerate(kept, 1):
        rows[k] |= {name: values[position] for name, values in inference.items()}
        rows[k]["joint_p_value"] = joint[terms[k][0]]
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


def subgroup_table(table: Table, positions: Any, scores: Scores, n_groups: int) -> pd.DataFrame:
    """The mean score in each group. A group that all but lacks an arm gets no estimate."""
    rows: Rows = []
    for j in positions:
        codes, labels = _groups(table.column(j), n_groups)
        sizes, treated = np.bincount(codes), np.bincount(codes, scores.treatment)
        own: Rows = [
            {"covariate": table.names[j], "group": label, "n": size}
            for label, size in zip(labels, sizes, strict=True)
        ]
        kept = np.flatnonzero(np.minimum(treated, sizes - treated) >= MIN_ARM_IN_GROUP)
        if len(kept):
            inside = np.isin(codes, kept)
            part, means = scores.take(inside), np.eye(len(kept))
            means[:, 0] = 1  # the first group is the intercept
            fit = robust_fit((codes[inside, None] == kept) @ means, part.values, part.clusters)
            joint = fit.joint_p_value(np.arange(1, len(kept))) if len(kept) > 1 else np.nan
            inference = fit.combine(means)
            for position, code in enumerate(kept):
                own[code] |= {name: values[position] for name, values in inference.items()}
                own[code]["joint_p_value"] = joint
        rows += own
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
        fit = robust_fit(basis[: len(values)], part.values, part.clusters)
        band = pd.DataFrame(fit.combine(basis[len(values) :]))
        rows += band.assign(covariate=table.names[j], value=grid).to_dict("records")
    return typed_table("curves", rows)
