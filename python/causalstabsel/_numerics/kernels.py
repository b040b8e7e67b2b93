"""The compiled loops. They release the GIL and know only arrays.

A first fit waits for each that it calls, once for each set of types. Allocating and calling ``min``
or ``max`` each compile further functions, so the loops that every fit calls avoid them.
"""

import numpy as np

from .._types import Array
from .compiling import compiled

_FEW_CELLS = 100_000  # NumPy does these in far less time than a loop takes to compile
_FEW_CUTS = 500


@compiled
def expand_splines(
    values: Array,
    low: Array,
    high: Array,
    centre: Array,
    inverse_scale: Array,
    knots: Array,
    curves: Array,
    widths: Array,
    positions: Array,
    line: Array,
    first: Array,
    second: Array,
    out: Array,
) -> None:
    """The loop of ``Splines.expand``, whose fields these are, with room for a row's three terms."""
    n_columns = values.shape[1]
    for i in range(len(values)):
        for j in range(n_columns):
            x = low[j] if values[i, j] < low[j] else values[i, j]
            x = ((high[j] if x > high[j] else x) - centre[j]) * inverse_scale[j]
            line[j] = x
            first[j] = curves[0, 0, j] + curves[0, 1, j] * x
            second[j] = curves[1, 0, j] + curves[1, 1, j] * x
        for knot in range(len(knots)):
            for j in range(n_columns):
                excess = line[j] - knots[knot, j]
                cube = excess * excess * excess if excess > 0 else 0.0
                first[j] += curves[0, np.uintp(2 + knot), j] * cube
                second[j] += curves[1, np.uintp(2 + knot), j] * cube
        for j in range(n_columns):
            seen, at = values[i, j] == values[i, j], np.uintp(positions[j])
            if widths[j] > 0:
                out[i, at] = line[j] if seen else 0.0
            if widths[j] > 1:
                out[i, at + np.uintp(1)] = first[j] if seen else 0.0
            if widths[j] > 2:
                out[i, at + np.uintp(2)] = second[j] if seen else 0.0


@compiled
def add_rows_by_label(matrix: Array, weights: Array, labels: Array, out: Array) -> None:
    """``out[labels[i]] += weights[i] * matrix[i]``, in one pass and with no copy of the matrix."""
    for i in range(len(matrix)):
        label, weight = np.uintp(labels[i]), weights[i]
        for j in range(matrix.shape[1]):
            out[label, j] += weight * matrix[i, j]


@compiled
def _add_squares(matrix: Array, weights: Array, out: Array) -> None:
    for i in range(len(matrix)):
        for j in range(matrix.shape[1]):
            out[j] += weights[i] * matrix[i, j] * matrix[i, j]


def weighted_squares(matrix: Array, weights: Array) -> Array:
    """``weights @ matrix**2``, with no copy of a large matrix."""
    if matrix.size < _FEW_CELLS:
        return np.asarray(weights @ np.square(matrix, dtype=float))
    out = np.zeros(matrix.shape[1])
    _add_squares(matrix, weights, out)
    return out


@compiled
def add_columns_by_label(values: Array, weights: Array, labels: Array, out: Array) -> None:
    """``out[:, labels[i]] += weights[i] * values[:, i]``."""
    for k in range(len(values)):
        for i in range(len(labels)):
            out[k, np.uintp(labels[i])] += weights[i] * values[k, i]


@compiled
def cut_gains(bins: Array, rows: Array, values: Array, out: Array) -> None:
    """``out[j, side, k]`` is S^2 / (W (1 - W / n)) for the ``rows`` up to bin k of column j, or
    above.

    S and W sum the two columns of ``values``. Bin 0 is missing, and on neither side. A side with
    under 5 of weight gets 0.
    """
    sums = np.zeros((bins.shape[1], out.shape[2], 2))
    for i in rows:
        score, weight = values[i, 0], values[i, 1]
        for j in range(np.uintp(bins.shape[1])):
            sums[j, np.uintp(bins[i, j]), 0] += score
            sums[j, np.uintp(bins[i, j]), 1] += weight
    for j in range(len(sums)):
        for k in range(2, sums.shape[1]):
            sums[j, k, 0] += sums[j, k - 1, 0]
            sums[j, k, 1] += sums[j, k - 1, 1]
        for k in range(1, sums.shape[1]):
            for side in range(2):
                score = sums[j, -1, 0] - sums[j, k, 0] if side else sums[j, k, 0]
                weight = sums[j, -1, 1] - sums[j, k, 1] if side else sums[j, k, 1]
                spread = weight * (1 - weight / len(bins))
                out[j, side, k] = score * score / spread if spread >= 5 else 0.0


@compiled
def multiply_rows(factors: Array, index: Array, multiplier: Array, out: Array) -> None:
    """``out[k]`` is ``multiplier`` times the three rows ``factors[index[k]]``."""
    for k in range(len(index)):
        a, b, c = factors[index[k, 0]], factors[index[k, 1]], factors[index[k, 2]]
        for i in range(len(multiplier)):
            out[k, i] = multiplier[i] * a[i] * b[i] * c[i]


@compiled
def _count_cuts(values: Array, cuts: Array, out: Array) -> None:
    for i in range(len(values)):
        value, below = values[i], 1
        for k in range(len(cuts)):
            below += cuts[k] < value
        out[i] = below if value == value else 0


def find_bins(values: Array, cuts: Array) -> Array:
    """1 more than the cuts below each value, and 0 for missing.

    Counting every cut takes no branches, so for a few hundred it beats a binary search.
    """
    out = np.empty(len(values), np.int16)
    if len(values) * len(cuts) >= _FEW_CELLS and len(cuts) <= _FEW_CUTS:
        _count_cuts(values, cuts, out)
        return out
    order = np.argsort(values)  # sorted keys are found sooner
    out[order] = 1 + np.searchsorted(cuts, values[order])
    return np.where(np.isnan(values), 0, out)


@compiled
def mark_bins(bins: Array, ends: Array, shifts: Array, out: Array) -> None:
    """``out[k]`` is whether a bin lies within ``ends[k]``, less ``shifts[k]`` unless it is 0."""
    real = out.dtype.type
    for k in range(len(ends)):
        first, last, shift = ends[k, 0], ends[k, 1], real(shifts[k])
        for i in range(len(bins)):
            out[k, i] = real((first <= bins[i]) & (bins[i] <= last)) - shift * real(bins[i] > 0)


@compiled
def gather_columns(matrix: Array, columns: Array, out: Array) -> None:
    """``out = matrix[:, columns].T``, a few rows at a time so that they stay in the cache."""
    for start in range(0, len(matrix), 32):
        for k in range(len(columns)):
            for i in range(start, start + 32 if start + 32 < len(matrix) else len(matrix)):
                out[k, i] = matrix[i, np.uintp(columns[k])]


@compiled
def gather_scaled(matrix: Array, rows: Array, multiplier: Array, out: Array) -> None:
    """``out = matrix[rows] * multiplier[:, None]``, in one pass."""
    for i in range(len(rows)):
        row, factor = np.uintp(rows[i]), multiplier[i]
        for j in range(matrix.shape[1]):
            out[i, j] = factor * matrix[row, j]


@compiled
def partial_out_first(gram: Array, out: Array) -> None:
    """The Schur complement of a Gram matrix's first entry, with no temporary matrices."""
    one = np.uintp(1)
    for a in range(np.uintp(len(out))):
        slope = gram[0, a + one] / gram[0, 0]
        for b in range(np.uintp(len(out))):
            out[a, b] = gram[a + one, b + one] - slope * gram[0, b + one]


@compiled
def project_rows(matrix: Array, rows: Array, weights: Array) -> Array:
    """``weights @ matrix[rows]``, with no copy of those rows."""
    out, last = np.zeros(matrix.shape[1], matrix.dtype), len(rows) - 1
    for i in range(0, len(rows), 2):
        first, second = np.uintp(rows[i]), np.uintp(rows[min(i + 1, last)])
        a, b = weights[i], weights[i + 1] if i < last else weights[i] - weights[i]
        for j in range(matrix.shape[1]):
            out[j] += a * matrix[first, j] + b * matrix[second, j]
    return out
