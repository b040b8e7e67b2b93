"""How rows came to be in the study and in their arms: propensities, clusters, strata, weights."""

from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from .._messages import InputError
from .._types import Array
from .checks import check_number
from .coding import Binary
from .column import Column
from .reading import read_column
from .study import Study

FEW_CLUSTERS = 30
_UNEVEN_WEIGHTS = 0.2  # the effective share of the rows


def read_propensity(propensity: Any, n_rows: int, notes: list[str]) -> Column:
    if isinstance(propensity, Real) or getattr(propensity, "shape", None) == ():
        value = propensity if isinstance(propensity, Real) else propensity.item()
        return Column(np.full(n_rows, check_number("propensity", value, 0, 1)))
    column = read_column(propensity, "propensity", notes)
    if column.kind != "number":
        raise InputError("`propensity` must hold probabilities: one number, or one for each row.")
    return column


def check_propensity(study: Study, values: Array, arms: Binary, notes: list[str]) -> None:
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
    weights = np.ones(len(values)) if study.weights is None else study.weights
    strata = np.zeros(len(values), np.intp) if study.strata is None else study.strata
    excess = np.bincount(strata, weights * (study.treatment - values))
    gaps = np.abs(excess) / np.sqrt(np.bincount(strata, weights**2 * values * (1 - values)))
    if gaps.max() > 5 * np.sqrt(study.description["n_imputations"] or 1):
        inside = strata == gaps.argmax()
        values, treatment = values[inside], study.treatment[inside]
        notes.append(
            f"`propensity` averages {values.mean():.2f}, but {treatment.mean():.0%} of rows are "
            f"treated{'' if study.strata is None else ' in one stratum'}. It should be the "
            f"probability of '{arms.one}' among the two arms compared."
        )


def read_clusters(column: Column, rows: Array, notes: list[str]) -> Array:
    labels = column.values[rows]
    if gaps := int(np.isnan(labels).sum()):
        raise InputError(f"`clusters` is missing in {gaps:,} rows. Give every row a cluster.")
    codes = pd.factorize(labels)[0]
    if codes.max() + 1 < FEW_CLUSTERS:
        notes.append(
            f"There are only {codes.max() + 1} clusters. With fewer than {FEW_CLUSTERS}, error "
            "rates and intervals are rough."
        )
    return codes


def read_strata(column: Column, rows: Array, treatment: Array, notes: list[str]) -> Array | None:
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
    return codes if codes.any() else None


def check_amounts(name: str, column: Column) -> None:
    flags = column.levels == ("False", "True")
    if (column.kind != "number" and not flags) or (column.values < 0).any():
        raise InputError(f"`{name}` must hold numbers of at least 0. Correct those that are not.")


def read_weights(values: Array, notes: list[str]) -> Array | None:
    """With mean 1, and rounded so that their unit leaves no trace. None if they are equal."""
    weights = np.maximum(values / values.max(), 1e-12).astype(np.float32).astype(float)
    weights /= weights.mean()
    if (share := 1 / np.mean(weights**2)) < _UNEVEN_WEIGHTS:
        notes.append(
            f"`weights` are so uneven that {len(weights):,} rows count as about "
            f"{share * len(weights):,.0f}, and error rates are rough. Consider trimming them."
        )
    return weights if np.ptp(weights) > 0 else None
