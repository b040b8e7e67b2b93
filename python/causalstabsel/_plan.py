"""Every random choice of rows, drawn before any fitting: subsamples, folds and replay units.

Rows are handled in *blocks*: single rows, whole clusters or, in a tall study, large random sets
of either. Subsamples and folds are sets of blocks, so sums over a block are computed only once.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ._messages import InputError
from ._settings import Settings
from ._study import Study
from ._types import Array

TALL_ROWS = 10_000
MAX_BLOCKS = 256
_CELLS_PER_BLOCK = 16
_MIN_ARM_IN_SUBSAMPLE = 3
_BLOCK_GRAM_BYTES = 2**29


@dataclass(frozen=True)
class Plan:
    block: Array  # each row's block
    cell: Array  # each row's cell: rows of a cell share a sign in replays and lie in one block
    members: Array  # (2B, blocks) booleans: subsamples 2b and 2b + 1 are a disjoint pair
    fold: Array  # each row's fold
    seeds: Array  # one for each subsample
    summed: bool  # blocks are few and large, so per-block sums pay

    @property
    def n_pairs(self) -> int:
        return len(self.members) // 2

    def rows(self, subsample: int) -> Array:
        return np.flatnonzero(self.members[subsample][self.block])

    def complement(self, subsample: int) -> Array:
        return np.flatnonzero(~self.members[subsample][self.block])

    def share(self) -> float:
        """The mean fraction of rows in a subsample, m / n."""
        return float(self.members.mean(axis=0) @ np.bincount(self.block) / len(self.block))


def units_of(study: Study) -> Array:
    """Each row's independent unit: its cluster, or itself."""
    return np.arange(study.n_rows) if study.clusters is None else study.clusters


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


def _spaced(length: int, count: int, generator: np.random.Generator) -> Array:
    """``count`` evenly spaced positions from a random start: proportional in every stratum."""
    return ((np.arange(count) + generator.random()) * (length / count)).astype(np.intp)


def split_rows(study: Study, share: float, generator: np.random.Generator) -> Array:
    """A mask of about ``share`` of the rows, stratified by arm, with clusters kept whole."""
    unit = units_of(study)
    order = _shuffled_by_stratum(_strata(unit, study.treatment), generator)
    chosen = np.zeros(len(order), bool)
    chosen[order[_spaced(len(order), max(1, round(share * len(order))), generator)]] = True
    return chosen[unit]


def _draw_pairs(strata: Array, size: int, n_pairs: int, generator: np.random.Generator) -> Array:
    members = np.zeros((2 * n_pairs, len(strata)), bool)
    for pair in range(n_pairs):
        order = _shuffled_by_stratum(strata, generator)
        drawn = order[_spaced(len(order), 2 * size, generator)]
        members[2 * pair, drawn[0::2]] = True
        members[2 * pair + 1, drawn[1::2]] = True
    return members


def _subsample_share(study: Study, size: float) -> float:
    if size > study.n_rows // 2:
        raise InputError(
            f"`subsample_size` is {size:,} rows, but two disjoint subsamples of "
            f"{study.n_rows:,} rows hold at most {study.n_rows // 2:,} each. Lower it."
        )
    share = size if size < 1 else size / study.n_rows
    smaller_arm = int(min(study.treatment.sum(), (1 - study.treatment).sum()))
    if share * smaller_arm < _MIN_ARM_IN_SUBSAMPLE:
        raise InputError(
            f"`subsample_size` leaves fewer than {_MIN_ARM_IN_SUBSAMPLE} of the smaller arm's "
            f"{smaller_arm:,} rows in a subsample. Raise it."
        )
    return share


def draw_plan(study: Study, settings: Settings, n_columns: int) -> Plan:
    """Draw the plan. ``n_columns``, the width of the design, limits the number of block sums."""
    generator = settings.generator("plan")
    share = _subsample_share(study, settings.subsample_size)
    block = cell = unit = units_of(study)
    n_units = int(unit.max()) + 1
    n_blocks = min(MAX_BLOCKS, _BLOCK_GRAM_BYTES // (8 * n_columns**2) // 2 * 2)
    smaller_arm = min(study.treatment.sum(), (1 - study.treatment).sum())
    summed = study.n_rows >= TALL_ROWS and share * min(n_blocks, smaller_arm) >= 12
    if summed and n_units > n_blocks:
        cell = deal(unit, study.treatment, min(n_units, n_blocks * _CELLS_PER_BLOCK), generator)
        cell = cell.astype(np.int16)
        block = cell % n_blocks
    strata = _strata(block, study.treatment)
    size = max(1, int(share * len(strata) + 1e-9))
    members = _draw_pairs(strata, size, settings.n_pairs, generator)
    n_folds = min(settings.nuisance_folds or 5, len(strata))
    fold = deal(block, study.treatment, n_folds, settings.generator("folds"))
    seeds = generator.integers(2**31 - 1, size=len(members))
    return Plan(block, cell, members, fold.astype(np.int8), seeds, bool(summed))


def rows_by_label(labels: Array) -> list[Array]:
    """The rows of each label 0, 1, ..., in increasing order."""
    small = labels.astype(np.uint16) if labels.max() < 2**16 else labels  # radix sort
    return np.split(np.argsort(small, kind="stable"), np.cumsum(np.bincount(labels))[:-1])


def inner_folds(
    unit: Array, treatment: Array, n_folds: int, generator: np.random.Generator
) -> Array:
    """Folds within a training set, whose units are any subset of the study's."""
    return deal(pd.factorize(unit)[0], treatment, n_folds, generator)
