"""The arguments `treatment`, `propensity` and `strata`, as an ``Assignment``."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ..._inputs.arguments import Vector, read_labels
from ..._inputs.checks import check_number
from ..._inputs.columns.coding import Binary
from ..._inputs.columns.column import Column
from ..._inputs.columns.reading import read_column, read_groups
from ..._messages import InputError
from ..._types import Array
from ..sample.sample import Sample
from .assignment import Assignment
from .strata import Strata

_MATCHED = 5  # rows; a smaller group is taken for a matched set


def _read_propensity(propensity: Any, argument: str, notes: list[str]) -> Column:
    if isinstance(propensity, Real) or getattr(propensity, "shape", None) == ():
        value = propensity if isinstance(propensity, Real) else propensity.item()
        return Column(np.array(check_number(argument, value, 0, 1)))
    column = read_column(propensity, argument, notes)
    if column.kind != "number":
        raise InputError("`propensity` must hold probabilities: one number, or one for each row.")
    return column


TREATMENT = Vector("treatment", read_labels, needed=True, observed=True)
ASSIGNMENT_VECTORS = (Vector("propensity", _read_propensity), Vector("strata", read_groups))


def _check_propensity(
    values: Array,
    assignment: Assignment,
    sample: Sample,
    arms: Binary,
    notes: list[str],
) -> None:
    """Each stratum's sum of w (z - e) is compared with its error, the root of sum w^2 e (1 - e)."""
    if outside := int((~((values > 0) & (values < 1))).sum()):
        raise InputError(
            f"`propensity` must lie strictly between 0 and 1, and {outside:,} values do not or "
            "are missing. Correct them, or leave out rows that could not have had either arm."
        )
    if arms.guessed and (values != 0.5).any():
        raise InputError(
            f"`propensity` is the probability of the treated arm, which could be '{arms.zero}' "
            f"or '{arms.one}'. Say which with `treated`."
        )
    weights, strata = sample.weights, assignment.strata.codes
    excess = np.bincount(strata, weights * (assignment.treatment - values))
    gaps = np.abs(excess) / np.sqrt(np.bincount(strata, weights**2 * values * (1 - values)))
    if gaps.max() > 5 * np.sqrt(sample.copies):
        inside = strata == gaps.argmax()
        own = sample.take(inside)
        stated, share = own.mean(values[inside]), own.mean(assignment.treatment[inside])
        weighted = (
            " `weights` count here: inverse-probability weights do the propensity's job, so give "
            "one or the other."
        )
        notes.append(
            f"`propensity` averages {stated:.2f}, but {share:.0%} of the rows analysed are "
            f"treated{' in one stratum' * assignment.strata.given}. Unless rows were lost or taken "
            f"out, check that it is the probability of '{arms.one}' among the two arms compared."
            + weighted
            * (not sample.even)
        )


def _read_strata(column: Column, rows: Array, treatment: Array, notes: list[str]) -> Strata:
    labels = column.values[rows]
    if gaps := int(np.isnan(labels).sum()):
        raise InputError(f"`strata` is missing in {gaps:,} rows. Give every row a stratum.")
    codes = pd.factorize(labels)[0]
    lopsided = (np.bincount(codes, treatment) % np.bincount(codes) == 0)[codes].mean()
    if lopsided > 0.5:
        raise InputError(
            f"{lopsided:.0%} of rows are in `strata` that hold only one arm. Give coarser strata. "
            "Groups that were assigned to arms whole are `clusters`."
        )
    if lopsided > 0.05:
        notes.append(
            f"{lopsided:.0%} of rows are in `strata` that hold only one arm, so they are compared "
            "with rows of other strata. Merge those strata, or leave them out."
        )
    return Strata(codes) if codes.any() else Strata.none(len(codes))


def read_assignment(
    columns: Mapping[str, Column],
    rows: Array,
    arms: Binary,
    sample: Sample,
    notes: list[str],
) -> Assignment:
    treatment, strata = arms.values[rows], Strata.none(sample.n_rows)
    if "strata" in columns:
        strata = _read_strata(columns["strata"], rows, treatment, notes)
    known = columns["propensity"].values[rows] if "propensity" in columns else None
    assignment = Assignment(treatment, (arms.zero, arms.one), known, strata)
    if known is not None:
        _check_propensity(known, assignment, sample, arms, notes)
    return assignment


def pairing_notes(assignment: Assignment, sample: Sample) -> list[str]:
    """Neither small strata nor small clusters get a baseline of their own."""
    strata = assignment.strata
    if sample.independent:
        small = (np.bincount(strata.codes) < _MATCHED)[strata.codes].mean() if strata.given else 0
        return [
            f"{small:.0%} of rows are in `strata` of under {_MATCHED}, as matched pairs are. Those "
            "share one baseline, so rows are not compared within them, and errors ignore the "
            "matching. Give the label as `clusters` too; a ratio is then still an unmatched one."
        ] * bool(small > 0.5)
    sizes = np.bincount(sample.units)
    mixed = np.bincount(sample.units, assignment.treatment) % sizes > 0
    return [
        "Nearly all `clusters` are small and hold both arms, as in a crossover or a matched "
        "study. Error rates hold, but rows are not compared within clusters, so power is lost. "
        "For pairs with a numeric outcome, regress their differences as a check."
    ] * bool((mixed & (sizes < _MATCHED * sample.copies)).mean() > 0.9)
