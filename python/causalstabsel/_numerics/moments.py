"""Gram matrices and cross-products of a design, over any rows, in double precision."""

from dataclasses import dataclass

import numpy as np

from .._types import Array
from .kernels import add_rows_by_label, gather_scaled, partial_out_first
from .parallel import Workers
from .plan import Plan, rows_by_label

_PASS_ROWS = 131_072
_GRAM_ROWS = 1_024
_ONES = np.ones(_GRAM_ROWS)


@dataclass(frozen=True)
class Outcomes:
    """One or many outcome vectors: ``fitted + signs[r, cell] * residual`` for replay r."""

    fitted: Array
    residual: Array
    signs: Array  # (replays, cells)

    @staticmethod
    def observed(y: Array, plan: Plan) -> "Outcomes":
        return Outcomes(y, np.zeros(len(y)), np.zeros((1, plan.cell.max() + 1), np.int8))

    def at(self, rows: Array, plan: Plan) -> Array:
        """The outcomes on some rows, a column for each replay."""
        return self.fitted[rows, None] + self.signs.T[plan.cell[rows]] * self.residual[rows, None]


def gram_of(matrix: Array, rows: Array, multiplier: Array | None = None) -> Array:
    """The Gram matrix of some rows, each first scaled by its ``multiplier``."""
    total = None
    for start in range(0, max(len(rows), 1), _GRAM_ROWS):
        chunk = rows[start : start + _GRAM_ROWS]
        part = np.empty((len(chunk), matrix.shape[1]), matrix.dtype)
        gather_scaled(matrix, chunk, _ONES if multiplier is None else multiplier[chunk], part)
        product = (part.T @ part).astype(float, copy=False)
        total = product if total is None else np.add(total, product, out=total)
    return np.asarray(total)


def _passes(n_rows: int) -> list[slice]:
    return [slice(start, start + _PASS_ROWS) for start in range(0, n_rows, _PASS_ROWS)]


def sums_by_label(matrix: Array, weights: Array, labels: Array, workers: Workers) -> Array:
    """The weighted sum of the rows that carry each label."""
    shape = (int(labels.max()) + 1, matrix.shape[1])

    def add(rows: slice) -> Array:
        out = np.zeros(shape)
        add_rows_by_label(matrix[rows], weights[rows].astype(float), labels[rows].astype(int), out)
        return out

    parts = workers.map(add, _passes(len(matrix)) if shape[0] < _PASS_ROWS / 8 else [slice(None)])
    return sum(parts[1:], parts[0])


def project(matrix: Array, weights: Array, workers: Workers) -> Array:
    """``weights @ matrix`` without a double-precision copy of the matrix."""
    return sums_by_label(matrix, weights, np.zeros(len(matrix), np.uint8), workers)[0]


def predict(matrix: Array, coefficients: Array, workers: Workers) -> Array:
    """``matrix @ coefficients`` without a double-precision copy of the matrix."""
    cast = coefficients.astype(matrix.dtype)
    return np.concatenate(workers.map(lambda rows: matrix[rows] @ cast, _passes(len(matrix))))


def centre_gram(gram: Array) -> Array:
    """Take the intercept, column 0, out of the other columns."""
    out = np.empty((len(gram) - 1,) * 2)
    partial_out_first(gram, out)
    return out


def centre_cross(cross: Array, first_row: Array) -> Array:
    """The same for cross-products (a response a row), given row 0 of the Gram matrix."""
    return cross[:, 1:] - np.outer(cross[:, 0], first_row[1:] / first_row[0])


class Moments:
    """Sums over subsamples of a design whose rows are scaled by ``multiplier``."""

    def __init__(
        self, matrix: Array, multiplier: Array | None, plan: Plan, workers: Workers
    ) -> None:
        self.matrix, self.multiplier, self.plan = matrix, multiplier, plan
        self.by_block: Array | None = None
        if plan.summed:
            blocks = rows_by_label(plan.block)
            self.by_block = np.stack(workers.map(self._gram_of, blocks))
            self.total = self.by_block.sum(axis=0)
        else:
            self.total = self._gram_of(np.arange(len(matrix)))

    def _gram_of(self, rows: Array) -> Array:
        if self.multiplier is not None:
            rows = rows[self.multiplier[rows] != 0]
        return gram_of(self.matrix, rows, self.multiplier)

    def gram(self, subsample: int) -> Array:
        if self.by_block is None:
            return self._gram_of(self.plan.rows(subsample))
        return np.tensordot(self.plan.members[subsample].astype(float), self.by_block, 1)

    def all_centred(self, workers: Workers) -> tuple[Array, Array]:
        """Every subsample's centred Gram matrix, and its raw one's intercept row."""
        members, width = self.plan.members, len(self.total)
        centred = np.empty((len(members), width - 1, width - 1))
        first_rows = np.empty((len(members), width))
        summed = None if self.by_block is None else np.tensordot(members * 1.0, self.by_block, 1)

        def fill(pairs: Array) -> None:
            for pair in pairs:
                grams = self._pair(pair) if summed is None else summed[2 * pair : 2 * pair + 2]
                for subsample, gram in enumerate(grams, 2 * pair):
                    partial_out_first(gram, centred[subsample])
                    first_rows[subsample] = gram[0]

        workers.map(fill, np.array_split(np.arange(self.plan.n_pairs), 4 * workers.n_threads))
        self.by_block = None  # large, and no longer needed
        return centred, first_rows

    def _pair(self, pair: int) -> tuple[Array, Array]:
        """The second Gram matrix comes by subtraction if the pair covers most rows."""
        first = self.gram(2 * pair)
        left = ~(self.plan.members[2 * pair] | self.plan.members[2 * pair + 1])
        if left.mean() > 0.25:
            return first, self.gram(2 * pair + 1)
        second = self.total - first
        if left.any():
            second -= self._gram_of(np.flatnonzero(left[self.plan.block]))
        return first, second


def cross_by_subsample(
    matrix: Array, multiplier: Array, outcomes: Outcomes, plan: Plan, workers: Workers
) -> tuple[Array, Array]:
    """Cross-products with every outcome, from block sums: for each subsample, and in total."""
    fitted = sums_by_label(matrix, multiplier * outcomes.fitted, plan.block, workers)
    members = np.vstack([plan.members, np.ones(len(fitted))])
    cross = (members @ fitted)[:, None, :]
    if outcomes.signs.any():
        by_cell = sums_by_label(matrix, multiplier * outcomes.residual, plan.cell, workers)
        block_of_cell = np.zeros(len(by_cell), np.intp)
        block_of_cell[plan.cell] = plan.block
        blocks = rows_by_label(block_of_cell)
        by_block = np.empty((len(blocks), len(outcomes.signs), matrix.shape[1]))
        for out, cells in zip(by_block, blocks, strict=True):
            np.matmul(outcomes.signs[:, cells], by_cell[cells], out=out)
        replayed = np.tensordot(members, by_block, 1)
        cross = np.add(replayed, cross, out=replayed)
    return cross[:-1], cross[-1]
