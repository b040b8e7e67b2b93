"""Boosted trees of depth 3 on binned columns, by XGBoost's algorithm (Chen and Guestrin 2016).

A node whose rows have the weighted residual S and the weight W predicts  rate S / (W + 1),  and
takes the split that adds most to the sum of  S^2 / (W + 1).  A fit grows thousands of small
forests, and the library spends longer in setting each one up than these loops do in growing it.
"""

from typing import NamedTuple

import numpy as np

from .._types import Array
from .compiling import compiled, inlined

N_BINS = 32
RATE, DEPTH = 0.3, 3
_LEAVES = 2**DEPTH  # node 1 is the root, and node k has the children 2k and 2k + 1
_LEAST_GAIN, _TIE = 1e-6, 1 + 1e-9


@inlined
def _best_split(sums: Array, total: float, weight: float, least: float) -> tuple[float, int, int]:
    """The gain, the column and the last bin on the left, from sums by (column, bin)."""
    whole = total * total / (weight + 1)
    best, column, cut = whole + _LEAST_GAIN, -1, N_BINS
    for f in range(len(sums)):
        left = inside = 0.0
        for k in range(N_BINS - 1):
            left, inside = left + sums[f, k, 0], inside + sums[f, k, 1]
            a, b = inside + 1, weight - inside + 1
            above = left * left * b + (total - left) * (total - left) * a
            if above > best * _TIE * a * b and inside >= least and weight - inside >= least:
                best, column, cut = above / (a * b), f, k
    return best - whole, column, cut


@compiled
def _grow(
    bins: Array,
    left: Array,
    weights: Array,
    offered: Array,
    least: float,
    forest: tuple[Array, ...],
) -> None:
    """Fill in the forest, and take its predictions off ``left``."""
    columns, cuts, leaves, gains = forest
    sums, totals = np.empty((_LEAVES, offered.shape[2], N_BINS, 2)), np.empty((2 * _LEAVES, 2))
    nodes = np.empty(len(bins), np.uintp)
    for tree in range(len(leaves)):
        sums.fill(0)
        totals.fill(0)
        nodes.fill(1)
        for depth in range(DEPTH + 1):
            for i in range(len(bins)):
                node, score, weight = nodes[i], weights[i] * left[i], weights[i]
                totals[node, 0] += score
                totals[node, 1] += weight
                for f in range(offered.shape[2] if depth < DEPTH else 0):
                    k = bins[i, offered[tree, node, f]]
                    sums[node, f, k, 0] += score
                    sums[node, f, k, 1] += weight
            if depth == DEPTH:
                break
            for at in range(1 << depth, 2 << depth):
                if at == 1 or cuts[tree, at // 2] < N_BINS:
                    gain, f, cut = _best_split(sums[at], totals[at, 0], totals[at, 1], least)
                    if f >= 0:
                        columns[tree, at], cuts[tree, at] = offered[tree, at, f], cut
                        gains[columns[tree, at]] += gain
            for i in range(len(bins)):
                node = nodes[i]
                nodes[i] = node + node + np.uintp(bins[i, columns[tree, node]] > cuts[tree, node])
        for at in range(_LEAVES, 2 * _LEAVES):
            leaves[tree, at] = RATE * totals[at, 0] / (totals[at, 1] + 1)
        for i in range(len(bins)):
            left[i] -= leaves[tree, nodes[i]]


@compiled
def _add_leaves(bins: Array, columns: Array, cuts: Array, leaves: Array, out: Array) -> None:
    for i in range(len(bins)):
        for tree in range(len(leaves)):
            node = 1
            for _ in range(DEPTH):
                node = 2 * node + (bins[i, columns[tree, node]] > cuts[tree, node])
            out[i] += leaves[tree, node]


@compiled
def _shuffle_heads(draws: Array, order: Array, out: Array) -> None:
    """Each row of ``out`` gets some of ``order``, by the first steps of Fisher and Yates."""
    for row in range(len(draws)):
        for f in range(draws.shape[1]):
            other = f + int(draws[row, f] * (len(order) - f))
            order[f], order[other] = order[other], order[f]
            out[row, f] = order[f]


class Forest(NamedTuple):
    columns: Array  # these three run over (tree, node)
    cuts: Array  # the last bin on the left; a node that is not split sends all rows there
    leaves: Array
    gains: Array  # each column's total

    def predict(self, bins: Array) -> Array:
        out = np.zeros(len(bins))
        _add_leaves(bins, self.columns, self.cuts, self.leaves, out)
        return out


def draw_columns(n_columns: int, n_trees: int, seed: int) -> Array:
    """The third of the columns that each node may split on, as (tree, node, column)."""
    draws = np.random.default_rng(seed).random((n_trees * _LEAVES, max(n_columns // 3, 1)))
    out = np.empty(draws.shape, np.uintp)
    _shuffle_heads(draws, np.arange(n_columns), out)
    return out.reshape(n_trees, _LEAVES, -1)


def boost(bins: Array, y: Array, weights: Array, offered: Array, least: float = 1) -> Forest:
    """On a ``y`` that is centred already. Each side of a split needs ``least`` weight."""
    shape = len(offered), 2 * _LEAVES
    splits = np.zeros(shape, np.uintp), np.full(shape, N_BINS, np.uint8)
    forest = Forest(*splits, np.zeros(shape), np.zeros(bins.shape[1]))
    _grow(bins, np.array(y, float), np.array(weights, float), offered, float(least), (*forest,))
    return forest
