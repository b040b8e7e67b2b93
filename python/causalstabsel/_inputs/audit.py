"""Covariates that would mislead: identifiers, leaks of outcome or treatment, constants, copies.

Each check looks at a few thousand evenly spaced rows first and confirms a suspect on all rows.
"""

import re

import numpy as np
import pandas as pd

from .._messages import InputError, listing
from .._types import Array
from .table import Column, Table

_GLANCE = 2_000
_MIN_SIDE = 10  # fewer rows than this on one side of a split could separate by chance
_ID_NAME = re.compile(
    r"(.*[\W_])?(id|(u?subj|subject|patient|pat|pt|p|record|row|study)[\W_]?id)"
    r"|id[\W_].*|mrn|index|unnamed: \d+|(subject|patient|record|row)([\W_]?(no|num|number))?",
    re.IGNORECASE,
)


def spaced_rows(n_rows: int, most: int) -> Array:
    """Up to ``most`` rows from all over the data, in no period that a sorted file could share."""
    if n_rows <= most:
        return np.arange(n_rows)
    return np.unique((np.arange(most) * 0.6180339887498949 % 1 * n_rows).astype(int))


def refuse_identifiers(table: Table, notes: list[str]) -> None:
    glance = table.values[spaced_rows(len(table.values), _GLANCE)]
    whole = ((glance == np.round(glance)) | np.isnan(glance)).all(axis=0)
    for j in np.flatnonzero(whole):
        name, kind = table.names[j], table.kinds[j]
        seen = glance[:, j][~np.isnan(glance[:, j])]
        if kind in ("date", "ordered") or len(np.unique(seen)) <= 20:
            continue
        values = table.values[:, j][~np.isnan(table.values[:, j])]
        distinct = len(pd.unique(values))
        named = bool(_ID_NAME.fullmatch(name.strip())) or name.endswith(("ID", "Id"))
        if distinct > len(values) / 2 and (kind == "factor" or (named and distinct == len(values))):
            raise InputError(
                f"Column '{name}' looks like an identifier: {distinct:,} different values in "
                f"{len(values):,} rows. Drop it, or pass it as `clusters` if rows share it."
            )
        if kind == "number" and (named or distinct == len(values) > 0.9 * np.ptp(values)):
            notes.append(
                f"Column '{name}' looks like an identifier or a row number, and is analysed as a "
                "quantity. Drop it if it is not one."
            )


def refuse_extreme_scales(values: Array, labels: list[str]) -> None:
    """Columns whose squares would overflow or vanish."""
    peaks = np.abs(np.nan_to_num(values[spaced_rows(len(values), _GLANCE)])).max(axis=0)
    if len(extreme := np.flatnonzero((peaks > 1e100) | ((peaks > 0) & (peaks < 1e-100)))):
        j = extreme[0]
        raise InputError(f"{labels[j]} has values of the size {peaks[j]:.0e}. Rescale it.")


def _determines(column: Column, target: Array) -> bool:
    """Whether the column gives the target away: the same order, or a clean split of it."""
    seen = ~np.isnan(column.values)
    values, target = column.values[seen], target[seen]
    if len(values) < 2 * _MIN_SIDE or np.ptp(values) == 0 or np.ptp(target) == 0:
        return False
    if column.kind == "factor" and len(column.levels) > 2:
        return bool((pd.Series(target).groupby(values).nunique() == 1).all())
    for sign in (1, -1):
        order = np.lexsort((sign * target, values))
        steps = np.diff(sign * target[order])
        moves = np.flatnonzero((steps > 0) & (np.diff(values[order]) > 0))
        inner = (moves >= _MIN_SIDE - 1) & (moves < len(values) - _MIN_SIDE)
        if (steps >= 0).all() and inner.any():
            # A two-valued column must split the target at a clean gap, not inside a run of ties.
            return bool(len(moves) == min(len(np.unique(values)), len(np.unique(target))) - 1)
    return False


def _standardised(values: Array) -> Array:
    missing = np.isnan(values)
    seen = np.maximum((~missing).sum(axis=0), 1)
    centred = np.where(missing, 0, values - np.nansum(values, axis=0) / seen)
    centred /= np.maximum(np.abs(centred).max(axis=0), 1e-300)
    return centred / np.maximum(np.linalg.norm(centred, axis=0), 1e-300)


def refuse_leaks(table: Table, targets: dict[str, Array]) -> None:
    rows = spaced_rows(len(table.values), _GLANCE)
    glance = _standardised(table.values[rows])
    is_factor = np.array([kind == "factor" for kind in table.kinds])
    for argument, target in targets.items():
        correlations = np.abs(_standardised(target[rows, None])[:, 0] @ glance)
        for j in np.flatnonzero((correlations > 0.2) | is_factor):
            column = table.column(int(j))
            first = Column(column.values[rows], column.kind, column.levels)
            if correlations[j] > 1 - 1e-12 or _determines(first, target[rows]):
                whole = _standardised(np.column_stack([column.values, target]))
                if abs(whole[:, 0] @ whole[:, 1]) > 1 - 1e-12 or _determines(column, target):
                    raise InputError(
                        f"Column '{table.names[j]}' is a copy or a recoding of `{argument}`. "
                        "Drop it: covariates must be measured before treatment."
                    )


def _canonical(table: Table, rows: Array | slice, columns: Array) -> Array:
    """Values in which copies agree up to sign, whatever their units or labels."""
    values = table.values[rows][:, columns]
    for position, j in enumerate(columns):
        if table.kinds[j] == "factor":
            codes = pd.factorize(values[:, position])[0]
            values[:, position] = np.where(codes < 0, np.nan, codes)
    return _standardised(values)


def _is_constant(values: Array) -> bool:
    seen = values[~np.isnan(values)]
    return len(seen) == 0 or (len(seen) == len(values) and np.ptp(seen) <= 1e-13 * abs(seen[0]))


def informative_columns(table: Table, notes: list[str]) -> Array:
    """Positions of the columns that vary and do not repeat an earlier one."""
    rows = spaced_rows(len(table.values), _GLANCE)
    glance = table.values[rows]
    flat = ~(np.ptp(glance, axis=0) > 1e-13 * np.abs(glance[0]))
    constant = [j for j in np.flatnonzero(flat) if _is_constant(table.values[:, j])]
    if constant:
        notes.append(
            f"Constant or empty, so never selected: {listing(table.names[j] for j in constant)}."
        )
    kept = np.setdiff1d(np.arange(len(table.names)), constant)
    probe = np.random.default_rng(0).standard_normal(len(rows))
    prints = np.abs(probe @ _canonical(table, rows, kept))
    order = np.argsort(prints)
    copies: dict[int, int] = {}
    for run in np.split(order, np.flatnonzero(np.diff(prints[order]) > 1e-9) + 1):
        if len(run) > 1:
            columns = np.sort(kept[run])
            whole = _canonical(table, slice(None), columns)
            first = (np.abs(whole.T @ whole) > 1 - 1e-12).argmax(axis=0)
            for j, original in zip(columns, columns[first], strict=True):
                gaps = np.isnan(table.values[:, [j, original]])
                if original < j and (gaps[:, 0] == gaps[:, 1]).all():
                    copies[j] = original
    if copies:
        pairs = (f"{table.names[j]}' repeats '{table.names[copies[j]]}" for j in sorted(copies))
        notes.append(
            f"Duplicated columns cannot be told apart, so the first stands for both and the copy "
            f"is never selected: {listing(pairs)}."
        )
    return np.setdiff1d(kept, list(copies))
