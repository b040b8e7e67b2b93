"""The dictionary of shapes that an effect may have beyond the selector's additive design.

A term is a product of up to three pieces. A piece is one column of the design, one side of a cut
in a number, or one level of a factor. The covariates in a term own it.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from enum import IntEnum
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ..._inputs.column import spaced_rows
from ..._inputs.table import Table
from ..._models.basis import pooled_levels
from ..._numerics.design import TALL_ROWS, Design, shares_of_chunks
from ..._numerics.kernels import gather_columns, multiply_rows
from ..._numerics.parallel import Workers
from ..._types import Array

_MOST_KEPT = 20  # columns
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
    return ((1 + np.searchsorted(distinct[ends], values)) * ~np.isnan(values)).astype(np.int16)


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

    def _keep(self, columns: list[int]) -> None:
        """Columns are slow to read from a tall design. The first asked for are asked for most."""
        matrix = self.design.matrix
        room = _MOST_KEPT - len(self._columns) if len(matrix) >= TALL_ROWS else 0
        if new := [column for column in columns if column not in self._columns][:room]:
            values = np.empty((len(new), len(matrix)), matrix.dtype)
            gather_columns(matrix, np.array(new, np.intp), values)
            self._columns.update(zip(new, values, strict=True))

    def _piece_values(self, piece: Piece, rows: slice) -> Array:
        if piece.kind == Kind.COLUMN:
            return self._columns[piece.at][rows]
        bins = self.bins(piece.covariate)[rows]
        if piece.kind == Kind.ACROSS:
            return (bins > piece.at) - (bins > 0) * self._share_above(piece)
        if piece.kind == Kind.UP_TO:
            return (bins <= piece.at) & (bins > 0)
        return bins > piece.at if piece.kind == Kind.ABOVE else bins == piece.at

    def evaluator(
        self, terms: Sequence[Term], real: Any = float
    ) -> Callable[[slice, Array], Array]:
        """A function of some rows and their multiplier, which gives that times each term."""
        pieces = sorted(set().union(*terms))
        self._keep([piece.at for piece in pieces if piece.kind == Kind.COLUMN])
        unread = [p for p in pieces if p.kind == Kind.COLUMN and p.at not in self._columns]
        pieces = list(dict.fromkeys(unread + pieces))
        columns = np.array([piece.at for piece in unread], np.intp)
        position = {piece: k for k, piece in enumerate(pieces)}
        index = np.array(
            [
                [*map(position.get, term), *[len(pieces)] * (MAX_PIECES - len(term))]
                for term in terms
            ],
            np.intp,
        ).reshape(-1, MAX_PIECES)

        def evaluate(rows: slice, multiplier: Array) -> Array:
            factors, out = (
                np.empty((k, len(multiplier)), real) for k in (len(pieces) + 1, len(terms))
            )
            gather_columns(self.design.matrix[rows], columns, factors)
            for k in range(len(columns), len(pieces)):
                factors[k] = self._piece_values(pieces[k], rows)
            factors[-1] = 1
            multiply_rows(factors, index, np.ascontiguousarray(multiplier, real), out)
            return out

        return evaluate

    def values(self, terms: Sequence[Term], rows: slice, multiplier: Array) -> Array:
        """Each term on some rows, times those rows' ``multiplier``: as (term, row)."""
        return self.evaluator(terms)(rows, multiplier)

    def project(self, terms: Sequence[Term], values: Array, workers: Workers) -> Array:
        """The sum over the rows of ``values`` times each term."""
        evaluate = self.evaluator(terms)

        def sums(chunks: list[slice]) -> Array:
            return np.sum([evaluate(rows, values[rows]).sum(axis=1) for rows in chunks], axis=0)

        return np.sum(workers.map(sums, shares_of_chunks(len(values))), axis=0)

    def combine(
        self, terms: Sequence[Term], coefficients: Array, multiplier: Array, workers: Workers
    ) -> Array:
        """``multiplier`` times a sum of terms, for each row of ``coefficients``."""
        evaluate = self.evaluator(terms)
        out = np.empty((*coefficients.shape[:-1], len(multiplier)))

        def fill(chunks: list[slice]) -> None:
            for rows in chunks:
                out[..., rows] = coefficients @ evaluate(rows, multiplier[rows])

        workers.map(fill, shares_of_chunks(len(multiplier)))
        return out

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
