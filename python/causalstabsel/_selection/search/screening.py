"""Rough score tests of very many terms at once, to find the few worth an exact one."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from ..._numerics.design import row_chunks
from ..._numerics.kernels import add_rows_by_label
from ..._numerics.parallel import Workers
from ..._types import Array
from .terms import Dictionary, Kind, Piece, Term, times

_MOST_LINES = 1_000
_TRIPLE_BUDGET = 10**8  # multiplications

Candidates: TypeAlias = list[tuple[float, Term]]  # each with its rough chi-square statistic


def _ratio(score: Array, variance: Array) -> Array:
    return score**2 / np.maximum(variance, 1e-9 * variance.max() + 1e-300)


def _largest(statistics: Array, count: int) -> list[tuple[int, ...]]:
    flat = np.argpartition(-statistics, min(count, statistics.size) - 1, axis=None)[:count]
    return list(
        zip(*(axis.tolist() for axis in np.unravel_index(flat, statistics.shape)), strict=True)
    )


class Screen:
    """The scores of terms against what a model of the effect has left."""

    def __init__(
        self, dictionary: Dictionary, contrast: Array, left: Array, workers: Workers
    ) -> None:
        self.dictionary, self.workers = dictionary, workers
        self.score = contrast * left
        # Half a row's own square and half the usual one: robust, and never near zero by luck.
        usual = contrast**2 * (self.score @ self.score) / (contrast @ contrast)
        self.variance = (self.score**2 + usual) / 2

    def _total(self, function: Callable[[slice], Array]) -> Array:
        return np.sum(self.workers.map(function, row_chunks(len(self.score))), axis=0)

    def _products(self, parents: list[Term], columns: Array | slice) -> Array:
        """Each parent times each column."""
        matrix = self.dictionary.design.matrix

        def sums(rows: slice) -> Array:
            part = matrix[rows][:, columns]
            scored = self.dictionary.values(parents, rows, self.score[rows])
            spread = self.dictionary.values(parents, rows, np.sqrt(self.variance[rows])) ** 2
            cast = part.dtype
            return np.array([scored.astype(cast) @ part, spread.astype(cast) @ part**2], float)

        return _ratio(*self._total(sums))

    def with_columns(
        self, parents: list[Term], covariates: list[int] | None, count: int
    ) -> Candidates:
        """The best products of a parent and a design column, of some covariates or of any."""
        dictionary = self.dictionary
        columns = np.arange(1, len(dictionary.group))
        if covariates is not None:
            columns = 1 + dictionary.design.groups.columns(dictionary.groups_of(covariates))
        if not len(columns):
            return []
        statistics = self._products(parents, slice(1, None) if covariates is None else columns)
        return [
            (statistics[k, c], times(parents[k], dictionary.piece(columns[c])))
            for k, c in _largest(statistics, count)
        ]

    def with_cuts(self, parents: list[Term], covariates: list[int]) -> Candidates:
        """For each parent and covariate, the best cut in each of its forms, or the best level."""
        if not covariates:
            return []
        dictionary = self.dictionary
        bins = [dictionary.bins(j) for j in covariates]
        n_bins = 1 + max(int(own.max()) for own in bins)

        def histograms(rows: slice) -> Array:
            out = np.zeros((len(bins), 2, n_bins, len(parents)))
            score, variance = self.score[rows], self.variance[rows]
            values = np.ascontiguousarray(dictionary.values(parents, rows, np.ones(len(score))).T)
            squares = values**2
            for own, (first, second) in zip(bins, out, strict=True):
                labels = own[rows].astype(int)
                add_rows_by_label(values, score, labels, first)
                add_rows_by_label(squares, variance, labels, second)
            return out

        found: Candidates = []
        for j, own, sums in zip(covariates, bins, self._total(histograms), strict=True):
            factor, top = dictionary.is_factor(j), int(own.max())
            if top <= 2:  # the design's column says all there is
                continue
            sums = sums[:, 1 : top + 1]
            score, variance = sums.sum(axis=1, keepdims=True)
            inside = sums if factor else np.cumsum(sums, axis=1)[:, :-1]
            part = inside[1] / np.maximum(variance, 1e-300)
            statistics = _ratio(inside[0] - part * score, variance * part * (1 - part))
            kinds = (Kind.LEVEL,) if factor else (Kind.ABOVE, Kind.UP_TO)
            for k, best in enumerate(statistics.argmax(axis=0).tolist()):
                centred = (Kind.ACROSS,) if parents[k] and not factor else ()
                pieces = (Piece(j, kind, best + 1) for kind in (*kinds, *centred))
                found += [(statistics[best, k], times(parents[k], piece)) for piece in pieces]
        return found

    def of_lines(self, likely: list[Piece], count: int) -> Candidates:
        """The best products of two straight columns and, as far as is affordable, of three."""
        dictionary, matrix = self.dictionary, self.dictionary.design.matrix
        lines = dictionary.lines
        if len(lines) > _MOST_LINES:  # a product makes the residuals large where its pieces are
            swell = (self.variance - self.variance.mean()) @ matrix[:, lines] ** 2
            lines = np.sort(lines[np.argsort(-swell, kind="stable")[:_MOST_LINES]])
        n_thirds = _TRIPLE_BUDGET // (len(matrix) * len(lines) ** 2)
        thirds = list(dict.fromkeys([*likely, *map(dictionary.piece, lines[:n_thirds])]))
        parents: list[Term] = [(), *((piece,) for piece in thirds[:n_thirds])]

        def sums(rows: slice) -> Array:
            part = matrix[rows].take(lines, axis=1)
            squares, out = part**2, np.empty((2, len(parents), len(lines), len(lines)))
            for k, parent in enumerate(dictionary.values(parents, rows, np.ones(len(part)))):
                out[0, k] = (part.T * (parent * self.score[rows]).astype(part.dtype)) @ part
                spread = (parent**2 * self.variance[rows]).astype(part.dtype)
                out[1, k] = (squares.T * spread) @ squares
            return out

        statistics = np.triu(_ratio(*self._total(sums)))
        best = [(0, *at) for at in _largest(statistics[0], count)] + _largest(statistics, count)
        return [
            (statistics[k, a, b], times(parents[k], *map(dictionary.piece, lines[[a, b]])))
            for k, a, b in best
        ]
