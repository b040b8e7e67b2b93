"""Covariates as the linear models see them: an intercept, then orthonormal groups of columns.

A number gives a line and, in a spline design, a bend and an S-shape, each a group of its own. A
factor gives one group of contrasts. Missing numbers sit at the mean and add an indicator.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ._audit import spaced_rows
from ._kernels import expand_splines
from ._parallel import Workers
from ._table import Table
from ._types import Array

MIN_LEVEL_ROWS = 10
MAX_LEVELS = 100
SINGLE_PRECISION_CELLS = 2 * 10**7
CHUNK_ROWS = 4_096
BRIEF_CELLS = 200_000  # below this, work on one outcome is too brief to share among threads
_SAMPLE_ROWS = 10_000
_KNOT_QUANTILES = np.array([0.05, 0.35, 0.65, 0.95])
# How a covariate's chance of selection under the null is divided among its groups.
_SPLINE_SHARES = (4.0, 3.0, 1.0)  # line, bend, S-shape: smoother effects are likelier
_MISSING_SHARE = 1.0


@dataclass(frozen=True)
class Groups:
    """The grouping of a design's columns after the intercept."""

    starts: Array  # group g is columns starts[g]:starts[g + 1], counted after the intercept
    owners: Array  # the covariate of each group
    shares: Array  # each group's part of its covariate, summing to 1
    curved: Array
    n_covariates: int

    @cached_property
    def sizes(self) -> Array:
        return np.diff(self.starts)

    def total(self, values: Array) -> Array:
        """Sum the last axis within groups."""
        if values.shape[-1] == len(self.owners):
            return values
        return np.add.reduceat(values, self.starts[:-1], axis=-1)

    def columns(self, groups: Array | list[int]) -> Array:
        """The columns of some groups, counted after the intercept."""
        groups = np.asarray(groups, dtype=np.intp)
        sizes = self.starts[groups + 1] - self.starts[groups]
        return np.repeat(self.starts[groups] - np.cumsum(sizes) + sizes, sizes) + np.arange(
            sizes.sum()
        )

    def with_intercept(self, groups: Array | list[int]) -> Array:
        """The matrix columns of a model with an intercept and some groups."""
        return np.append(0, self.columns(groups) + 1)


@dataclass(frozen=True)
class Design:
    matrix: Array
    groups: Groups

    @property
    def narrow(self) -> bool:
        """Whether whole Gram matrices are affordable."""
        return is_narrow(*self.matrix.shape)


def is_narrow(n_rows: int, n_columns: int) -> bool:
    return n_columns <= 1_000 or n_columns <= min(n_rows // 4, 4_000)


def pooled_levels(values: Array) -> Array:
    """Level codes in order of first appearance, so that no label or reference level matters.

    Missing is a level. Rare levels share one code, which joins the commonest level if it is
    still rare and two others remain.
    """
    codes = pd.factorize(np.nan_to_num(values, nan=-1))[0]
    counts = np.bincount(codes)
    if len(counts) <= 2:
        return codes
    ranked = np.argsort(-counts, kind="stable")
    rare = counts < min(MIN_LEVEL_ROWS, len(values) // 20)
    rare[ranked[MAX_LEVELS - 1 :]] = True
    rare[ranked[0]] = False
    if not rare.any():
        return codes
    still_rare = counts[rare].sum() < MIN_LEVEL_ROWS and (~rare).sum() >= 2
    return pd.factorize(np.where(rare[codes], ranked[0] if still_rare else -1, codes))[0]


def _contrasts(codes: Array) -> Array:
    """Each level's row of centred contrasts with unit variance and no correlation."""
    root = np.sqrt(np.bincount(codes) / len(codes))
    rotation = np.linalg.qr(root[:, None], mode="complete")[0]
    return rotation[:, 1:] / root[:, None]


def _quantiles(ordered: Array, seen: Array, levels: Array) -> Array:
    """Quantiles of sorted columns that end in NaN; mirrored data give mirrored values."""
    position = levels[:, None] * np.maximum(seen - 1, 0)
    low, high = (
        np.take_along_axis(ordered, end(np.round(position, 6)).astype(np.intp), axis=0)
        for end in (np.floor, np.ceil)
    )
    return low / 2 + high / 2


def _knots_for_ties(values: Array) -> Array:
    """Knots for a few-valued or lumpy column. Repeating a knot gives up a curved column."""
    distinct, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    if len(distinct) > 4:
        weight = np.cumsum(np.minimum(counts, max(1, (counts.sum() - counts.max()) // 4)))
        distinct = np.unique(distinct[np.searchsorted(weight, _KNOT_QUANTILES * weight[-1])])
    if len(distinct) < 3:
        return np.full(4, np.nan)
    return distinct if len(distinct) == 4 else distinct[[0, 0, 1, 2]]


def _curved_terms(line: Array, seen: Array, knots: Array) -> tuple[Array, Array]:
    """Natural-spline columns orthonormal to 1 and x, as coefficients on 1, x and four cubes."""
    n_rows, n_columns = line.shape
    with np.errstate(divide="ignore", invalid="ignore"):
        slopes = np.nan_to_num(1 / (knots[3] - knots[:3]), nan=0, posinf=0)
    knots = np.nan_to_num(knots)
    excess = np.maximum(line - knots[:, None, :], 0)
    raw = np.concatenate([seen[None], line[None], excess * excess * excess * seen])
    by_column = np.ascontiguousarray(raw.transpose(2, 0, 1))
    gram = by_column @ by_column.transpose(0, 2, 1) / n_rows
    basis = np.zeros((4, n_columns, 6))
    basis[0, :, 0] = basis[1, :, 1] = 1
    for k in (0, 1):
        basis[2 + k, :, 2 + k] = slopes[k]
        basis[2 + k, :, 4] = -slopes[2]
        basis[2 + k, :, 5] = slopes[2] - slopes[k]

    def inner(a: Array, b: Array) -> Array:
        return np.einsum("ja,jab,jb->j", a, gram, b)

    usable = np.zeros((4, n_columns), bool)
    for k in range(4):
        before = inner(basis[k], basis[k])
        for earlier in range(k):
            basis[k] -= inner(basis[k], basis[earlier])[:, None] * basis[earlier]
        after = inner(basis[k], basis[k])
        usable[k] = after > 1e-7 * before
        basis[k] *= (usable[k] / np.sqrt(np.where(usable[k], after, 1)))[:, None]
    widths = usable[2].astype(int) + (usable[2] & usable[3])
    # Rotate the pair so that the first column is the one closest to a parabola.
    toward = (basis[2:] * (by_column @ (line * line).T[:, :, None])[:, :, 0]).sum(axis=2)
    angle = np.where(widths == 2, np.arctan2(toward[1], toward[0]), 0)[:, None]
    cos, sin = np.cos(angle), np.sin(angle)
    basis[2], basis[3] = cos * basis[2] + sin * basis[3], cos * basis[3] - sin * basis[2]
    return np.concatenate([basis[2].T, basis[3].T]), widths


def _spline_terms(sample: Array, curved: bool) -> tuple[Array, Array]:
    """The ``terms`` of ``expand_splines`` for some numeric columns, and their widths."""
    terms = np.zeros((20, sample.shape[1]))
    terms[2], terms[3] = -np.inf, np.inf
    seen = ~np.isnan(sample)
    n_seen = seen.sum(axis=0)
    if curved:
        ordered = np.sort(sample, axis=0)
        low, high = _quantiles(ordered, n_seen, np.array([0.02, 0.98]))
        # The basis is flat far outside the bulk, so that one wild value cannot take it over.
        terms[2] = np.where(high > low, low - 2 * (high - low), -np.inf)
        terms[3] = np.where(high > low, high + 2 * (high - low), np.inf)
        sample = np.clip(sample, terms[2], terms[3])
    terms[0] = np.nansum(sample, axis=0) / np.maximum(n_seen, 1)
    line = np.where(seen, sample - terms[0], 0)
    spread = np.sqrt((line * line).mean(axis=0))
    varies = spread > 1e-14 * np.abs(terms[0])
    terms[1] = varies / np.where(varies, spread, 1)
    if not curved:
        return terms, varies.astype(np.intp)
    knots = _quantiles(ordered, n_seen, _KNOT_QUANTILES)
    for j in np.flatnonzero(~(np.diff(knots, axis=0) > 0).all(axis=0)):
        knots[:, j] = _knots_for_ties(sample[:, j])
    knots = (knots - terms[0]) * terms[1]
    terms[4:8] = np.nan_to_num(knots)
    terms[8:], n_curved = _curved_terms(line * terms[1], seen, knots)
    return terms, varies * (1 + n_curved)


def _numeric_terms(table: Table, curved: bool, workers: Workers) -> tuple[Array, Array]:
    values = table.values
    sample = values[spaced_rows(len(values), _SAMPLE_ROWS)]
    step = max(1, 25_000 // len(sample))
    parts = workers.unless(sample.size <= BRIEF_CELLS).map(
        lambda start: _spline_terms(np.ascontiguousarray(sample[:, start : start + step]), curved),
        range(0, sample.shape[1], step),
    )
    terms, widths = (np.concatenate(part, axis=-1) for part in zip(*parts, strict=True))
    if len(sample) < len(values):  # a rare value may have missed the sample, or nearly
        typical = np.sort(sample, axis=0)[len(sample) // 50]
        for j in np.flatnonzero((widths == 0) | ((sample == typical).mean(axis=0) > 0.98)):
            terms[:, [j]], widths[[j]] = _spline_terms(values[:, [j]], curved)
    return terms, widths


def count_columns(table: Table, curved: bool) -> int:
    """An upper bound on the width of the design without missing-value indicators."""
    return 1 + sum(
        min(len(levels), MAX_LEVELS) if kind == "factor" else 3 if curved else 1
        for kind, levels in zip(table.kinds, table.levels, strict=True)
    )


def build_design(table: Table, curved: bool, workers: Workers) -> Design:
    """Expand a table. A large design is kept in single precision; its sums are in double."""
    values = table.values
    terms, widths = _numeric_terms(table, curved, workers)
    has_gaps = np.isnan(values.sum(axis=0))
    layout: list[tuple[int, int, float, bool]] = []  # owner, size, share, curved
    lookups: list[tuple[int, Array, Array]] = []
    positions, width = np.empty(len(widths), np.intp), 1
    for j, kind in enumerate(table.kinds):
        codes = None
        if kind == "factor":
            widths[j], codes = 0, pooled_levels(values[:, j])
        elif has_gaps[j]:
            codes = np.isnan(values[:, j]).astype(np.intp)
        positions[j] = width
        layout += [(j, 1, _SPLINE_SHARES[k], k > 0) for k in range(widths[j])]
        width += widths[j]
        if codes is not None and np.ptp(codes) > 0:
            lookups.append((width, codes.astype(np.uint8), _contrasts(codes)))
            layout.append((j, codes.max(), _MISSING_SHARE, False))
            width += codes.max()

    large = len(values) * width > SINGLE_PRECISION_CELLS
    matrix = np.empty((len(values), width), np.float32 if large else np.float64)

    def fill(start: int) -> None:
        rows = slice(start, start + CHUNK_ROWS)
        matrix[rows, 0] = 1
        expand_splines(np.array(values[rows], order="C"), terms, positions, widths, matrix[rows])
        for position, codes, contrasts in lookups:
            matrix[rows, position : position + contrasts.shape[1]] = contrasts[codes[rows]]

    workers.map(fill, range(0, len(values), CHUNK_ROWS))
    owners, sizes, shares, bent = (np.array(field) for field in zip(*layout, strict=True))
    shares = shares / np.bincount(owners, shares)[owners]
    return Design(matrix, Groups(np.append(0, np.cumsum(sizes)), owners, shares, bent, len(widths)))
