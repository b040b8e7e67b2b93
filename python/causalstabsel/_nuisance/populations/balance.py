"""Covariate balance: standardised mean differences before and after weighting (Austin 2009).

A difference is the treated mean less the controls', over a standard deviation that is the same
before and after. That is the root of the two arms' mean variance or, for the population of the
treated, of their own. The variance of an indicator with the mean p is p (1 - p). Sampling weights
count throughout.
"""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from ... import _constants as constants
from ..._inputs.columns.table import Table
from ..._messages import PropensityCaveat, listing
from ..._study.assignment.population import TREATED
from ..._study.assignment.strata import Strata
from ..._study.outcomes.scales import RATIO
from ..._study.study import Study
from ..._types import Array
from .weighting import Weighting

MISSING_LEVEL = "(missing)"
STRATA = "(strata)"
BALANCE_TEXTS = ("covariate", "level")
BALANCE_NUMBERS = (
    *("mean_treated", "mean_control", "smd_before"),
    *("weighted_mean_treated", "weighted_mean_control", "smd_after"),
)

# Speed: the entries of the covariates that are summarised at a time.
_BLOCK_ENTRIES = 1_000_000


def _moments(values: Array, weights: Array) -> Array:
    """For (n, k) ``values`` with gaps, their (4, k) means above their (2, k) variances.

    ``weights`` is (4, n): those of the controls and of the treated, before and then after.
    """
    is_missing = np.isnan(values)
    observed = np.ones((len(values), 1))
    if is_missing.any():
        observed = 1.0 - is_missing
        values = np.where(is_missing, 0, values)
    is_indicator = ((values == 0) | (values == 1)).all(axis=0)
    origin = np.where(is_indicator, 0, values.sum(axis=0) / np.maximum(observed.sum(axis=0), 1))
    centred = (values - origin) * observed
    with np.errstate(divide="ignore", invalid="ignore"):
        totals = weights @ observed
        means = weights @ centred / totals
        variances = weights[:2] @ centred**2 / totals[:2] - means[:2] ** 2
        unbiased = variances / (1 - weights[:2] ** 2 @ observed / totals[:2] ** 2)
    return np.vstack([origin + means, np.where(is_indicator, variances, unbiased)])


def _summaries(table: Table, weights: Array) -> Iterator[tuple[int, str, Array]]:
    """For each row of the balance table: its covariate's position, its level, and its moments."""
    numbers = np.flatnonzero([kind != "factor" for kind in table.kinds])
    width = max(1, _BLOCK_ENTRIES // len(table.values))
    for start in range(0, len(numbers), width):
        positions = numbers[start : start + width]
        values = table.values[:, positions]
        for j, moments in zip(positions, _moments(values, weights).T, strict=True):
            levels = table.levels[j]
            yield j, levels[1] if len(levels) == 2 else "", moments
        has_gaps = np.isnan(values).any(axis=0)
        gaps = 1.0 * np.isnan(values[:, has_gaps])
        for j, moments in zip(positions[has_gaps], _moments(gaps, weights).T, strict=True):
            yield j, MISSING_LEVEL, moments
    for j in np.setdiff1d(np.arange(len(table.names)), numbers):
        levels = (*table.levels[j], MISSING_LEVEL)
        codes = np.nan_to_num(table.values[:, j], nan=len(levels) - 1).astype(np.intp)
        for level, moments in _level_summaries(codes, levels, weights):
            yield j, level, moments


def _level_summaries(
    codes: Array, levels: Sequence[str], weights: Array
) -> list[tuple[str, Array]]:
    """The label and the moments of each level that occurs among the (n,) ``codes``."""
    fractions = np.array([np.bincount(codes, own, len(levels)) / own.sum() for own in weights])
    moments = np.vstack([fractions, fractions[:2] * (1 - fractions[:2])])
    present = np.unique(codes)
    shown = present[1:] if len(present) == 2 else present  # two levels mirror each other
    return [(levels[code], moments[:, code]) for code in shown]


def _strata_summaries(strata: Strata, weights: Array) -> list[tuple[str, Array]]:
    """The same for any strata, in the order of their labels. Of very many, the largest are kept."""
    if strata.labels is None or not strata.codes.any():
        return []
    first_rows = np.unique(strata.codes, return_index=True)[1]
    labels = np.array([", ".join(parts) for parts in strata.labels[first_rows]], object)
    order = np.argsort(labels, kind="stable")
    summaries = _level_summaries(np.argsort(order)[strata.codes], list(labels[order]), weights)
    sizes = [moments[:2].sum() for _, moments in summaries]
    largest = np.argsort(np.negative(sizes), kind="stable")[: constants.strata.MAX_LISTED_STRATA]
    return [summaries[k] for k in np.sort(largest)]


def balance_table(study: Study, weighting: Weighting) -> pd.DataFrame:
    """A row for each number, each level of a factor (the second of two), and any missing values.

    Any strata follow, as the levels of one more factor.

    A number's means are of its observed values or, with stacked imputations, of the completed ones.
    A difference is NaN if the covariate does not vary within the arms that give its divisor.
    """
    table = study.table if study.completed is None else study.completed
    before = np.array(study.assignment.arms) * study.sample.weights
    weights = np.vstack([before, before * weighting.weights])
    summaries = list(_summaries(table, weights))
    for level, own in _strata_summaries(study.assignment.strata, weights):
        summaries.append((len(table.names), level, own))
    positions, levels, moments = zip(*sorted(summaries, key=lambda row: row[0]), strict=True)
    control, treated, weighted_control, weighted_treated, *variances = np.transpose(moments)
    pooled: Array = (variances[0] + variances[1]) / 2
    variance: Array = variances[1] if weighting.population == TREATED else pooled
    variance = np.where(variance > 0, variance, pooled)  # such as a level that no one treated has
    sd = np.sqrt(np.where(variance > 0, variance, np.nan))
    numbers = (
        *(treated, control, (treated - control) / sd),
        *(weighted_treated, weighted_control, (weighted_treated - weighted_control) / sd),
    )
    names = np.array([*table.names, STRATA], object)[list(positions)]
    texts = pd.DataFrame({"covariate": names, "level": levels}, dtype=object)
    return texts.assign(**dict(zip(BALANCE_NUMBERS, numbers, strict=True)))


def typed_balance(columns: Mapping[str, object]) -> pd.DataFrame:
    """A balance table from its saved columns. That of several arms starts with "arm"."""
    names = [*({"arm"} & set(columns)), *BALANCE_TEXTS, *BALANCE_NUMBERS]
    types = {name: float if name in BALANCE_NUMBERS else object for name in names}
    return pd.DataFrame({name: columns[name] for name in names}).astype(types)


def largest_differences(balance: pd.DataFrame) -> tuple[float, ...]:
    """The largest absolute difference before and after weighting, or nothing if there is none."""
    largest = balance[["smd_before", "smd_after"]].abs().max()
    return () if largest.isna().any() else tuple(map(float, largest))


def imbalance_notes(study: Study, balance: pd.DataFrame, measure: str = "") -> list[str]:
    """A warning that names the covariates that weighting has left imbalanced, if there are any.

    A ``measure`` is named if the weights are only those of the "difference" or of the "ratio".
    """
    limit = constants.nuisance.MAX_STANDARDISED_DIFFERENCE
    sizes = balance["smd_after"].abs().groupby(balance["covariate"], sort=False).max()
    imbalanced = sizes[sizes > limit].sort_values(ascending=False, kind="stable")
    if imbalanced.empty:
        return []
    labels = study.labels_of(imbalanced.index)
    purpose = f" for the {measure}" if measure else ""
    statement = (
        f"After weighting{purpose}, the arms still differ by a standardised mean difference above "
        f"{limit:g} in {listing(labels)} (at most {imbalanced.iloc[0]:.2f}). The "
        "estimates rely on the outcome model for what the weights leave."
    )
    advice = "See `balance`. Weights balance most easily when `population` is 'overlap'."
    if measure == RATIO.name:  # whose weights are those of overlap already, and have no table
        advice = ""
    return [PropensityCaveat(statement, advice, (measure,) if measure else ())]
