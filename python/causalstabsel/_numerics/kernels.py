"""The compiled loops. They release the GIL and know only arrays."""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from .._types import Array

MAX_SWEEPS = 2_000


def _compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    options: dict[str, Any] = {
        "nogil": True,
        "fastmath": {"contract", "reassoc", "nsz", "arcp"},
        "error_model": "numpy",
    }
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # nowhere to write a cache: compile in memory
        return numba.njit(**options)(function)


@_compiled
def group_lasso_paths(
    gram: Array,
    cross: Array,
    starts: Array,
    penalties: Array,
    scales: Array,
    tolerance: float,
    owners: Array,
    selected: Array,
    coefficients: Array,
) -> None:
    """Minimise b'Gb / 2 - c'b + sum_g t_g |b_g| along a path, for each row c of ``cross``.

    Group g is columns ``starts[g]:starts[g + 1]``, and t_g is ``penalties[k, g] * scales[r, g]``
    at point k for response r. Sets ``selected[r, k, owners[g]]`` where b_g is not zero, and fills
    ``coefficients[r, k]`` unless that array is empty.

    Block coordinate descent runs on a packed copy of the groups that have ever been active, and
    a point is done when no other group breaks its optimality condition. Indexes are unsigned so
    that the inner loops vectorise.
    """
    index = np.uintp
    n_columns, n_groups = index(len(gram)), len(owners)
    bounds = starts.astype(np.uintp)
    curvature = np.zeros(n_groups)  # Gershgorin's bound on each group's largest eigenvalue
    for g in range(n_groups):
        for a in range(bounds[g], bounds[g + 1]):
            total = 0.0
            for b in range(bounds[g], bounds[g + 1]):
                total += abs(gram[a, b])
            curvature[g] = max(curvature[g], total)
    packed = np.empty((len(gram), len(gram)))
    gradient, last_gradient = np.empty(len(gram)), np.empty(len(gram))
    beta, last_beta = np.empty(len(gram)), np.empty(len(gram))
    packed_gradient, proposal = np.empty(len(gram)), np.empty(len(gram))
    column = np.empty(len(gram), np.uintp)
    group, edge = np.empty(n_groups, np.uintp), np.zeros(n_groups + 1, np.uintp)
    is_in, is_nonzero = np.empty(n_groups, np.bool_), np.empty(n_groups, np.bool_)

    for r in range(len(cross)):
        n_in, width = 0, index(0)
        for g in range(n_groups):
            is_in[g] = curvature[g] <= 1e-9  # a group constant on these rows never enters
        for j in range(n_columns):
            gradient[j] = last_gradient[j] = cross[r, j]
        for k in range(len(penalties)):
            # The path is nearly linear, so start from its continuation.
            for j in range(n_columns):
                step = gradient[j] - last_gradient[j]
                last_gradient[j] = gradient[j]
                gradient[j] += 0.9 * step
            for a in range(width):
                step = beta[a] - last_beta[a]
                last_beta[a] = beta[a]
                beta[a] += 0.9 * step
            solved = False
            while True:
                for g in range(n_groups):
                    if is_in[g]:
                        continue
                    size = 0.0
                    for j in range(bounds[g], bounds[g + 1]):
                        size += gradient[j] * gradient[j]
                    limit = penalties[k, g] * scales[r, g]
                    if size > limit * limit:
                        solved, is_in[g], group[n_in] = False, True, g
                        for j in range(bounds[g], bounds[g + 1]):
                            column[width], beta[width], last_beta[width] = j, 0.0, 0.0
                            for a in range(width + index(1)):
                                packed[width, a] = packed[a, width] = gram[j, column[a]]
                            width += index(1)
                        n_in += 1
                        edge[n_in] = width
                if solved or n_in == 0:
                    break
                for a in range(width):
                    packed_gradient[a] = gradient[column[a]]
                for _ in range(MAX_SWEEPS):
                    solved = True
                    for i in range(n_in):
                        g = group[i]
                        limit, size = penalties[k, g] * scales[r, g], 0.0
                        for a in range(edge[i], edge[i + 1]):
                            proposal[a] = packed_gradient[a] + curvature[g] * beta[a]
                            size += proposal[a] * proposal[a]
                        is_nonzero[i] = size > limit * limit * (1 + 1e-9)
                        shrink = 0.0
                        if is_nonzero[i]:
                            shrink = (1 - limit / np.sqrt(size)) / curvature[g]
                        for a in range(edge[i], edge[i + 1]):
                            step = shrink * proposal[a] - beta[a]
                            if step != 0.0:
                                beta[a] = shrink * proposal[a]
                                for b in range(width):
                                    packed_gradient[b] -= step * packed[a, b]
                                if abs(step) * curvature[g] > tolerance * limit:
                                    solved = False
                    if solved:
                        break
                solved = True
                for j in range(n_columns):
                    gradient[j] = cross[r, j]
                for a in range(width):
                    step, source = beta[a], column[a]
                    if step != 0.0:
                        for j in range(n_columns):
                            gradient[j] -= step * gram[source, j]
            for i in range(n_in):
                if is_nonzero[i]:
                    selected[r, k, owners[group[i]]] = 1
            if len(coefficients):
                for a in range(width):
                    coefficients[r, k, column[a]] = beta[a]


@_compiled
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
    out: Array,
) -> None:
    """The loop of ``Splines.expand``, whose fields these are."""
    n_columns, bend, wave = values.shape[1], curves[0], curves[1]
    line, first, second = np.empty(n_columns), np.empty(n_columns), np.empty(n_columns)
    for i in range(len(values)):
        for j in range(n_columns):
            x = (min(max(values[i, j], low[j]), high[j]) - centre[j]) * inverse_scale[j]
            line[j] = x
            first[j] = bend[0, j] + bend[1, j] * x
            second[j] = wave[0, j] + wave[1, j] * x
        for knot in range(4):
            on_bend, on_wave = bend[2:][knot], wave[2:][knot]
            for j in range(n_columns):
                excess = max(line[j] - knots[knot, j], 0.0)
                cube = excess * excess * excess
                first[j] += on_bend[j] * cube
                second[j] += on_wave[j] * cube
        for j in range(n_columns):
            seen, at = values[i, j] == values[i, j], np.uintp(positions[j])
            if widths[j] > 0:
                out[i, at] = line[j] if seen else 0.0
            if widths[j] > 1:
                out[i, at + np.uintp(1)] = first[j] if seen else 0.0
            if widths[j] > 2:
                out[i, at + np.uintp(2)] = second[j] if seen else 0.0


@_compiled
def add_rows_by_label(matrix: Array, weights: Array, labels: Array, out: Array) -> None:
    """``out[labels[i]] += weights[i] * matrix[i]``, in one pass and with no copy of the matrix."""
    for i in range(len(matrix)):
        label, weight = np.uintp(labels[i]), weights[i]
        for j in range(matrix.shape[1]):
            out[label, j] += weight * matrix[i, j]


@_compiled
def gather_scaled(matrix: Array, rows: Array, multiplier: Array, out: Array) -> None:
    """``out = matrix[rows] * multiplier[:, None]``, in one pass."""
    for i in range(len(rows)):
        row, factor = np.uintp(rows[i]), multiplier[i]
        for j in range(matrix.shape[1]):
            out[i, j] = factor * matrix[row, j]


@_compiled
def partial_out_first(gram: Array, out: Array) -> None:
    """The Schur complement of a Gram matrix's first entry, with no temporary matrices."""
    one = np.uintp(1)
    for a in range(np.uintp(len(out))):
        slope = gram[0, a + one] / gram[0, 0]
        for b in range(np.uintp(len(out))):
            out[a, b] = gram[a + one, b + one] - slope * gram[0, b + one]


@_compiled
def repeat_rounds(update: Any, booster: int, data: int, start: int, stop: int) -> int:
    """Call XGBoost's C update for each round. Returns the first round not done."""
    for round_ in range(start, stop):
        if update(booster, round_, data) != 0:
            return round_
    return stop
