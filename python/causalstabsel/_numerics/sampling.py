"""Random sets of whole units (rows, clusters or blocks), each with its share of either arm."""

import numpy as np
import pandas as pd

from .._types import Array


def _strata(unit: Array, treatment: Array) -> Array:
    """Units all in the first row's arm, all in the other, or mixed. Arm labels play no part."""
    share = np.bincount(unit, treatment == treatment[0]) / np.bincount(unit)
    return (share < 1).astype(np.int8) + ((share > 0) & (share < 1))


def _shuffled_by_stratum(strata: Array, generator: np.random.Generator) -> Array:
    order = generator.permutation(len(strata))
    return order[np.argsort(strata[order], kind="stable")]


def deal(unit: Array, treatment: Array, n_hands: int, generator: np.random.Generator) -> Array:
    """Deal whole units at random into equal hands, each with its share of either arm."""
    order = _shuffled_by_stratum(_strata(unit, treatment), generator)
    hand = np.empty(len(order), np.intp)
    hand[order] = np.arange(len(order)) % n_hands
    return hand[unit]


def inner_folds(
    unit: Array, treatment: Array, n_folds: int, generator: np.random.Generator
) -> Array:
    """Folds within a training set, whose units are any subset of the study's."""
    return deal(pd.factorize(unit)[0], treatment, n_folds, generator)


def _spaced(length: int, count: int, generator: np.random.Generator) -> Array:
    """``count`` evenly spaced positions from a random start: proportional in every stratum."""
    return ((np.arange(count) + generator.random()) * (length / count)).astype(np.intp)


def split_rows(
    unit: Array, treatment: Array, share: float, generator: np.random.Generator
) -> Array:
    """A mask of about ``share`` of the rows, stratified by arm, with clusters kept whole."""
    order = _shuffled_by_stratum(_strata(unit, treatment), generator)
    chosen = np.zeros(len(order), bool)
    chosen[order[_spaced(len(order), max(1, round(share * len(order))), generator)]] = True
    return chosen[unit]


def draw_pairs(
    unit: Array, treatment: Array, size: int, n_pairs: int, generator: np.random.Generator
) -> Array:
    """Disjoint pairs of ``size`` units each, as (subsample, unit) booleans."""
    strata = _strata(unit, treatment)
    members = np.zeros((2 * n_pairs, len(strata)), bool)
    for pair in range(n_pairs):
        order = _shuffled_by_stratum(strata, generator)
        drawn = order[_spaced(len(order), 2 * size, generator)]
        members[2 * pair, drawn[0::2]] = True
        members[2 * pair + 1, drawn[1::2]] = True
    return members
