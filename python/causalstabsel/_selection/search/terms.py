"""The dictionary of shapes that an effect may have beyond the selector's additive design.

A term is a product of up to three pieces. A piece is one column of the design, one side of a cut
in a number, or one level of a factor. The covariates in a term own it.
"""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from enum import IntEnum
from typing import NamedTuple, TypeAlias

import numpy as np

from ..._inputs.column import spaced_rows
from ..._inputs.table import Table
from ..._models.basis import pooled_levels
from ..._numerics.design import Design, row_chunks
from ..._numerics.parallel import Workers
from ..._types import Array

MAX_PIECES = 3
# The dictionary counts, in the error rate, as this much of a covariate for each covariate.
TERM_SHARE = 0.05
_ORDER_PRIORS = (1.0, 0.2, 0.6, 0.2)
_LINE_PRIOR, _CURVE_PRIOR = 0.5, 0.1
_STEP_PRIOR = 0.3 / 30  # neighbouring cuts are so alike that all of them count as about 30 tests
_MIN_SIDE = 5
_SAMPLE_ROWS = 50_000


class Kind(IntEnum):
    COLUMN = 0
    ABOVE = 1
    UP_TO = 2
    LEVEL = 3
    ACROSS = 4  # ABOVE less its mean, so that a product can lack an additive part


class Piece(NamedTuple):
    covariate: int
    kind: Kind
    at: int  # a column of the design, or a bin


Term: TypeAlias = tuple[Piece, ...]  # sorted; the empty term is the constant


def times(term: Term, *pieces: Piece) -> Term:
    """A product. An indicator times itself is itself."""
    every = term + pieces
    columns = [piece for piece in every if piece.kind == Kind.COLUMN]
    return tuple(sorted(columns + list(set(every) - set(columns))))


def owners_of(term: Term) -> frozenset[int]:
    return frozenset(piece.covariate for piece in term)


def differ_in_one_piece(first: Term, second: Term) -> bool:
    return len(first) == len(second) == 1 + (Counter(first) & Counter(second)).total()


def mirrored(term: Term) -> Term:
    """The other side of every cut."""
    other = {Kind.ABOVE: Kind.UP_TO, Kind.UP_TO: Kind.ABOVE}
    return times((), *(piece._replace(kind=other.get(piece.kind, piece.kind)) for piece in term))


def bin_numbers(values: Array, n_bins: int) -> Array:
    """Quantile bins from 1 up, and 0 for missing. A much repeated value has a bin to itself."""
    sample = values[spaced_rows(len(values), _SAMPLE_ROWS)]
    distinct, counts = np.unique(sample[~np.isnan(sample)], return_counts=True)
    up_to = np.cumsum(counts)
    ends = np.arange(len(distinct))
    if len(distinct) > n_bins:
        ends = np.searchsorted(up_to, np.arange(1, n_bins) / n_bins * up_to[-1])
        ends = np.union1d(ends, np.flatnonzero(counts[1:] * n_bins > up_to[-1]))
    ends = ends[(up_to[ends] >= _MIN_SIDE) & (up_to[ends] <= counts.sum() - _MIN_SIDE)]
    return np.where(np.isnan(values), 0, 1 + np.searchsorted(distinct[ends], values)).astype(
        np.int16
    )


class Dictionary:
    """Evaluates terms on one study. Covariates are binned when first needed."""

    def __init__(self, table: Table, design: Design) -> None:
        self.table, self.design, groups = table, design, design.groups
        self.group = np.append(-1, np.repeat(np.arange(len(groups.sizes)), groups.sizes))
        self.lines = 1 + groups.columns(np.flatnonzero(~groups.curved))
        self._n_bins = int(np.clip(len(design.matrix) // 25, 10, 250))
        self._bins: dict[int, Array] = {}
        self._counts: dict[int, Array] = {}
        self._columns: dict[int, Array] = {}

    def is_factor(self, covariate: int) -> bool:
        return self.table.kinds[covariate] == "factor"

    def bins(self, covariate: int) -> Array:
        if covariate not in self._bins:
            values = np.ascontiguousarray(self.table.values[:, covariate])
            factor = self.is_factor(covariate)
            codes = 1 + pooled_levels(values) if factor else bin_numbers(values, self._n_bins)
            self._bins[covariate] = codes
        return self._bins[covariate]

    def piece(self, column: int) -> Piece:
        return Piece(int(self.design.groups.owners[self.group[column]]), Kind.COLUMN, int(column))

    def groups_of(self, covariates: Iterable[int]) -> Array:
        return np.flatnonzero(np.isin(self.design.groups.owners, list(covariates)))

    def lines_of(self, covariates: Iterable[int]) -> list[Piece]:
        """The straight columns of some covariates, in their order."""
        owners = self.design.groups.owners[self.group[self.lines]]
        return [self.piece(column) for j in covariates for column in self.lines[owners == j]]

    def _share_above(self, piece: Piece) -> float:
        if piece.covariate not in self._counts:
            self._counts[piece.covariate] = np.bincount(self.bins(piece.covariate))
        counts = self._counts[piece.covariate]
        return float(counts[piece.at + 1 :].sum() / counts[1:].sum())

    def _piece_values(self, piece: Piece, rows: slice) -> Array:
        if piece.kind == Kind.COLUMN:
            if piece.at not in self._columns:
                self._columns[piece.at] = np.ascontiguousarray(self.design.matrix[:, piece.at])
            return self._columns[piece.at][rows]
        bins = self.bins(piece.covariate)[rows]
        if piece.kind == Kind.ACROSS:
            return np.where(bins > 0, (bins > piece.at) - self._share_above(piece), 0)
        if piece.kind == Kind.UP_TO:
            return (bins <= piece.at) & (bins > 0)
        return bins > piece.at if piece.kind == Kind.ABOVE else bins == piece.at

    def values(self, terms: Sequence[Term], rows: slice, multiplier: Array) -> Array:
        """Each term on some rows, times those rows' ``multiplier``: as (term, row)."""
        out = np.empty((len(terms), len(multiplier)))
        pieces = {piece: self._piece_values(piece, rows) for piece in set().union(*terms)}
        for row, term in zip(out, terms, strict=True):
            np.multiply(multiplier, pieces[term[0]] if term else 1.0, out=row)
            for piece in term[1:]:
                row *= pieces[piece]
        return out

    def combine(
        self, terms: Sequence[Term], coefficients: Array, multiplier: Array, workers: Workers
    ) -> Array:
        """``multiplier`` times a sum of terms, for each row of ``coefficients``."""
        parts = workers.map(
            lambda rows: coefficients @ self.values(terms, rows, multiplier[rows]),
            row_chunks(len(multiplier)),
        )
        return np.concatenate(parts, axis=-1)

    def _piece_prior(self, piece: Piece) -> float:
        groups = self.design.groups
        if piece.kind == Kind.LEVEL:
            return 0.5 / (1 + groups.sizes[groups.owners == piece.covariate].sum())
        if piece.kind != Kind.COLUMN:
            return _STEP_PRIOR
        group = self.group[piece.at]
        return _CURVE_PRIOR if groups.curved[group] else _LINE_PRIOR / groups.sizes[group]

    def share(self, term: Term) -> float:
        """A term's part of each owner's chance of false selection. Simple terms get the most."""
        partners = float(self.design.groups.n_covariates) ** (len(owners_of(term)) - 1)
        pieces = math.prod(map(self._piece_prior, term))
        return float(TERM_SHARE * _ORDER_PRIORS[len(term)] * pieces / partners)
