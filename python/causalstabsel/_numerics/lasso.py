"""Group-lasso paths: from a Gram matrix when the design is narrow, by working sets when wide."""

import numpy as np
from scipy import special

from .._types import Array
from .design import Groups
from .kernels import group_lasso_paths

_NO_COEFFICIENTS = np.empty((0, 0, 0))
_WORKING_MARGIN = 0.88


def matched_penalties(levels: Array, groups: Groups, fraction: float = 1.0) -> Array:
    """Penalties, in standard errors, under which noise favours no kind of covariate.

    At level z, a lone column is selected in most subsamples (each a ``fraction`` of the rows)
    if its score on all rows exceeds z / sqrt(fraction). A group must reach the chi-square
    quantile with the same tail probability, times its share of its covariate.
    """
    kinds, kind = np.unique(groups.sizes + 1j * groups.shares, return_inverse=True)
    within = np.minimum(levels, 30 * np.sqrt(fraction))[:, None]  # beyond, the tail underflows
    quantiles = special.chdtri(kinds.real, special.chdtrc(1, within**2 / fraction) * kinds.imag)
    squares = fraction * quantiles + (1 - fraction) * (kinds.real - 1)
    return np.ascontiguousarray((np.sqrt(squares) + levels[:, None] - within)[:, kind])


def geometric_levels(top: float, floor: float, ratio: float) -> Array:
    """A decreasing geometric grid that starts above ``top`` and ends at ``floor``."""
    n_steps = int(np.log(max(top / floor, ratio)) / np.log(ratio)) + 1
    return floor * ratio ** np.arange(n_steps, -1, -1)


def gram_paths(
    gram: Array,
    cross: Array,
    groups: Groups,
    penalties: Array,
    scales: Array,
    tolerance: float,
    coefficients: Array = _NO_COEFFICIENTS,
) -> Array:
    """Which covariates are selected, as (response, point, covariate).

    ``scales`` multiplies the penalties: a row for each response, or one row for all.
    """
    selected = np.zeros((len(cross), len(penalties), groups.n_covariates), np.uint8)
    scales = np.broadcast_to(scales, (len(cross), scales.shape[1])).copy()
    arrays = (np.ascontiguousarray(array, float) for array in (gram, cross, penalties, scales))
    gram, cross, penalties, scales = arrays
    starts, owners = groups.starts, groups.owners
    group_lasso_paths(
        gram, cross, starts, penalties, scales, tolerance, owners, selected, coefficients
    )
    return selected


class WideDesign:
    """Paths without a Gram matrix of all columns.

    Each response is solved on a working set of groups. A matrix product then checks every other
    group's optimality condition, and those that break it join the set, until none does. That
    product runs in single precision, with a margin.
    """

    def __init__(self, matrix: Array, multiplier: Array | None, groups: Groups) -> None:
        self.groups = groups
        self.multiplier = np.ones(len(matrix)) if multiplier is None else multiplier
        self.by_column = np.ascontiguousarray(matrix[:, 1:].T)
        self.single = np.ascontiguousarray(matrix[:, 1:], np.float32)

    def centred(self, rows: Array, values: Array) -> Array:
        """Take the intercept out of each row of ``values``."""
        intercept = self.multiplier[rows]
        return values - (values @ intercept / (intercept @ intercept))[:, None] * intercept

    def columns(self, rows: Array, columns: Array | slice) -> Array:
        """Some columns (as rows) on a subsample, scaled and centred."""
        return self.centred(
            rows, self.by_column[columns].take(rows, axis=1) * self.multiplier[rows]
        )

    def score_norms(self, rows: Array, responses: Array) -> Array:
        """The norm of each group's cross-product with each row of ``responses``, rounded up."""
        padded = np.zeros((len(responses), len(self.single)), np.float32)
        padded[:, rows] = self.centred(rows, responses) * self.multiplier[rows]
        return np.sqrt(self.groups.total((padded @ self.single) ** 2), dtype=float) * (1 + 1e-4)

    def _solve(
        self, rows: Array, response: Array, working: Array, penalties: Array, tolerance: float
    ) -> tuple[Array, Array, Array]:
        groups = self.groups
        part = self.columns(rows, groups.columns(working))
        starts = np.append(0, np.cumsum(groups.starts[working + 1] - groups.starts[working]))
        own = np.arange(len(working))
        subset = Groups(starts, own, groups.shares[working], groups.curved[working], len(own))
        coefficients = np.zeros((1, len(penalties), len(part)))
        cross, ones = (part @ response)[None], np.ones((1, len(own)))
        active = gram_paths(part @ part.T, cross, subset, penalties, ones, tolerance, coefficients)
        return active[0], coefficients[0], response - coefficients[0] @ part

    def paths(
        self,
        rows: Array,
        responses: Array,
        penalties: Array,
        scales: Array,
        tolerance: float,
        coefficients: Array | None = None,
    ) -> Array:
        """As ``gram_paths``, with a row of ``responses`` for each response.

        A lone response is checked at every point. Many (the replays) are checked at the last
        point only, which misses just a group that would enter and leave again before it.
        """
        groups, n_responses = self.groups, len(responses)
        responses = self.centred(rows, responses)
        checked = slice(None) if n_responses == 1 else slice(-1, None)
        limits = ((penalties[checked] * scales[:, None, :]) ** 2).astype(np.float32)
        single = self.single[rows]
        selected = np.zeros((n_responses, len(penalties), groups.n_covariates), np.uint8)
        working = {r: np.empty(0, np.intp) for r in range(n_responses)}
        residuals = {r: responses[r][None] for r in working}
        while residuals:
            stacked = np.concatenate(list(residuals.values())) * self.multiplier[rows]
            scores = stacked.astype(np.float32) @ single
            strains = np.split(groups.total(np.square(scores, out=scores)), len(residuals))
            for r, strain in zip(list(residuals), strains, strict=True):
                excess = (strain / limits[r % len(limits)]).max(axis=0)
                excess[working[r]] = 0
                if excess.max() < 0.999:
                    del residuals[r]
                    continue
                joining = np.flatnonzero(excess > _WORKING_MARGIN**2)
                room = max(100, len(working[r]))
                joining = joining[np.argsort(-excess[joining], kind="stable")[:room]]
                own = working[r] = np.sort(np.append(working[r], joining))
                active, beta, residual = self._solve(
                    rows,
                    responses[r],
                    own,
                    penalties[:, own] * scales[r % len(scales), own],
                    tolerance,
                )
                residuals[r] = residual[checked]
                point, group = np.nonzero(active)
                selected[r] = 0
                selected[r, point, groups.owners[own[group]]] = 1
                if coefficients is not None:
                    coefficients[r][:, groups.columns(own)] = beta
        return selected
