"""Covariates that would mislead: identifiers, leaks of outcome or treatment, constants, copies.

Each check looks at a few thousand evenly spaced rows first and confirms a suspect on all rows.
"""

import re

import numpy as np
import pandas as pd

from .._inputs.columns.column import Column, spaced_rows
from .._inputs.columns.table import Table
from .._messages import InputError, listing
from .._types import Array

_MIN_SIDE = 10  # fewer rows than this on one side of a split could separate by chance
_SHARED_ID = "quantity. If it labels patients or sites, pass it as `clusters`, or make it a factor."
_PATIENT_NAME = re.compile(
    r"\.?id|mrn|(u?subj|subject|patient|participant|person)([\W_]?(id|no|num|number))?"
    r"|(pat|pt|p)[\W_]?(id|no|num)",
    re.IGNORECASE,
)
_ID_NAME = re.compile(
    r"(.*[\W_])?(id|(u?subj|subject|patient|pat|pt|p|record|row|study)[\W_]?id)"
    r"|id[\W_].*|mrn|index|unnamed: \d+|(subject|patient|record|row)([\W_]?(no|num|number))?",
    re.IGNORECASE,
)


def refuse_identifiers(
    table: Table, clustered: bool, notes: list[str], strata: Array | tuple[()] = ()
) -> None:
    """A factor may label the ``strata``, as R's strata(id) makes it do."""
    glance = table.values[spaced_rows(len(table.values))]
    whole = ((glance == np.round(glance)) | np.isnan(glance)).all(axis=0)
    for j in np.flatnonzero(whole):
        name, kind = table.names[j], table.kinds[j]
        seen = glance[:, j][~np.isnan(glance[:, j])]
        if kind in ("date", "ordered") or len(np.unique(seen)) <= 20:
            continue
        if kind == "factor" and np.array_equal(pd.factorize(table.values[:, j])[0], strata):
            continue
        values = table.values[:, j][~np.isnan(table.values[:, j])]
        distinct = len(pd.unique(values))
        named = bool(_ID_NAME.fullmatch(name.strip())) or name.endswith(("ID", "Id"))
        personal = not clustered and _PATIENT_NAME.fullmatch(name.strip())
        unique = distinct > len(values) / 2 and (
            kind == "factor" or (named and distinct == len(values))
        )
        if personal or unique:
            fix = "Drop it."
            if distinct < len(values) and not clustered:
                fix = "Rows share it, so pass it as `clusters` and not as a covariate."
            raise InputError(
                f"Column '{name}' looks like an identifier: {distinct:,} different values in "
                f"{len(values):,} rows. {fix}"
            )
        if kind == "number" and (named or distinct == len(values) > 0.9 * np.ptp(values)):
            notes.append(
                f"Column '{name}' looks like an identifier or a row number, and is analysed as a "
                + ("quantity. Drop it if it is not one." if distinct == len(values) else _SHARED_ID)
            )


def refuse_extreme_scales(values: Array, labels: list[str]) -> None:
    """Columns whose squares would overflow or vanish."""
    peaks = np.abs(np.nan_to_num(values[spaced_rows(len(values))])).max(axis=0)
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


def _gaps_determine(gaps: Array, target: Array) -> bool:
    """Whether a column is filled in for exactly one of a target's two values."""
    if min(gaps.sum(), (~gaps).sum()) < _MIN_SIDE:
        return False
    inside, outside = target[gaps], target[~gaps]
    return bool(np.ptp(inside) == 0 == np.ptp(outside) and inside[0] != outside[0])


def _leak_error(table: Table, j: int, argument: str) -> InputError:
    if argument == "treatment" and table.kinds[j] == "factor" and len(table.levels[j]) > 5:
        return InputError(
            f"Each level of column '{table.names[j]}' lies in one arm of `treatment`, so it can be "
            "neither a candidate nor adjusted for. If its levels were assigned to arms whole, "
            "they are `clusters`. Otherwise drop it."
        )
    return InputError(
        f"Column '{table.names[j]}' is a copy or a recoding of `{argument}`. "
        "Drop it: covariates must be measured before treatment."
    )


def refuse_leaks(table: Table, targets: dict[str, Array]) -> None:
    """On the rows that have all of the ``targets``."""
    if not (seen := ~np.isnan(sum(targets.values()))).all():
        table, targets = table.take_rows(seen), {name: own[seen] for name, own in targets.items()}
    rows = spaced_rows(len(table.values))
    values = table.values[rows]
    glance, gappy = _standardised(values), np.flatnonzero(np.isnan(values).any(axis=0))
    is_factor = np.array([kind == "factor" for kind in table.kinds])
    for argument, target in targets.items():
        correlations = np.abs(_standardised(target[rows, None])[:, 0] @ glance)
        for j in np.flatnonzero((correlations > 0.2) | is_factor):
            column = table.column(int(j))
            if correlations[j] > 1 - 1e-12 or _determines(column.take(rows), target[rows]):
                whole = _standardised(np.column_stack([column.values, target]))
                if abs(whole[:, 0] @ whole[:, 1]) > 1 - 1e-12 or _determines(column, target):
                    raise _leak_error(table, int(j), argument)
        for j in gappy:
            if _gaps_determine(np.isnan(table.values[:, j]), target):
                raise InputError(
                    f"Column '{table.names[j]}' is filled in for one value of `{argument}` and "
                    "blank for the other, so it is a copy of that. Drop it: covariates must be "
                    "measured before treatment."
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
    rows = spaced_rows(len(table.values))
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
