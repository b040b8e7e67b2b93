"""The group lasso as a base selector, with the adaptive lasso (Zou 2006) as an option.

On a subsample, for each lambda, it minimises over b_0 and the b_g

    sum_i (y_i - c_i (b_0 + sum_g x_ig' b_g))^2 / 2 + sum_g t_g(lambda) |b_g|,

where x_ig is row i of the group of columns g, and t_g is that group's penalty. A covariate is
selected if one of its groups has b_g != 0. If y holds outcome residuals, c is the treatment
residual, and this is the R-learner's loss. If y holds CATE estimates, c is 1.

There are two solvers. One works from the subsample's Gram matrix, which all responses share. The
other works from the rows, on a growing set of columns, and suits a design with many columns.
"""

import copy
from dataclasses import replace

import numpy as np

from ... import _constants as constants
from ..._numerics.design import SERIAL_ENTRIES, Design
from ..._numerics.grams import GramCache
from ..._numerics.lasso import WideDesign, gram_paths
from ..._numerics.moments import Moments, centre_cross
from ..._numerics.parallel import Workers
from ..._numerics.resampling import Resampling
from ..._types import Array
from .lasso_penalties import MeanSquarePenalties, Penalties, StandardErrorPenalties
from .responses import Estimates

# Numerical: the solver's tolerances. A score that is calibrated by the bootstrap needs only the
# same rule in every replicate, and not the exact minimiser, so the default takes the loose one.
_TIGHT_TOLERANCE = 1e-6
_LOOSE_TOLERANCE = 1e-2

# Numerical: the least size of an initial coefficient, by which the adaptive lasso divides.
_MIN_COEFFICIENT = 1e-12

# Speed: above this many columns, a Gram matrix is not worth forming for a single response.
_MAX_GRAM_COLUMNS_FOR_ONE = 200

# Speed: with block sums and up to this many columns, one path is too quick to be worth a thread.
_MAX_SERIAL_COLUMNS = 400


class LassoSelector:
    """Selects covariates by the group lasso. The columns of a factor are always one group.

    Parameters
    ----------
    design : Design
        An (n, d) matrix whose column 0 is the intercept, and the groups of its other columns.
    treatment_residual : (n,) array, or None
        c, if the responses are outcome residuals. None if they are CATE estimates.
    resampling : Resampling
        The subsamples.
    workers : Workers
        The threads that compute Gram matrices.
    adaptive : bool
        Whether each penalty is divided by the size of the group's coefficients in a ridge fit.
    moments : Moments, optional
        The Gram matrices of the design times c, if the caller has them already.
    score_deviations : (groups,) array, optional
        The standard deviation under the null of each group's score on all rows. If it is given,
        lambda is in standard errors, and paths are solved in single precision to a loose tolerance.
        Otherwise lambda is the usual penalty on the mean squared error.
    alpha_shares : (groups,) array, optional
        Each group's relative chance of false selection, if lambda is in standard errors. By
        default it is the design's.

    Attributes
    ----------
    whole_grid : bool
        Whether the grid is used to its end, as it is if lambda is in standard errors.
    serial : bool
        Whether one path takes too little time to be worth a thread.
    """

    def __init__(
        self,
        design: Design,
        treatment_residual: Array | None,
        resampling: Resampling,
        workers: Workers,
        adaptive: bool = False,
        moments: Moments | None = None,
        score_deviations: Array | None = None,
        alpha_shares: Array | None = None,
    ) -> None:
        self.treatment_residual = treatment_residual
        self.resampling = resampling
        self.adaptive = adaptive
        self.groups = design.groups
        if alpha_shares is not None:
            self.groups = replace(self.groups, alpha_shares=alpha_shares)

        fraction = resampling.subsample_fraction()
        self.penalties: Penalties
        if score_deviations is None:
            self.penalties = MeanSquarePenalties(self.groups, fraction * len(resampling.block))
        else:
            self.penalties = StandardErrorPenalties(self.groups, fraction, score_deviations)
        self.whole_grid = score_deviations is not None
        self._latest_penalties: tuple[bytes, Array] = (b"", np.empty(0))

        approximate = score_deviations is not None
        self.tolerance = _LOOSE_TOLERANCE if approximate else _TIGHT_TOLERANCE
        self.matrix = design.matrix
        if approximate and design.narrow and not resampling.uses_block_sums:
            self.matrix = design.matrix.astype(np.float32)

        self.grams: GramCache | None = None
        if design.narrow:
            if moments is None:
                moments = Moments(
                    design.matrix, treatment_residual, resampling, workers, approximate
                )
            self.grams = GramCache(moments, workers)

        n_columns = design.matrix.shape[1]
        gram_is_slow = n_columns > _MAX_GRAM_COLUMNS_FOR_ONE and not resampling.uses_block_sums
        self.row_solver: WideDesign | None = None
        if not design.narrow or (approximate and gram_is_slow):
            self.row_solver = WideDesign(
                design.matrix, treatment_residual, design.groups, approximate
            )

        if resampling.uses_block_sums:
            is_small = n_columns <= _MAX_SERIAL_COLUMNS
        else:
            is_small = design.matrix.size <= SERIAL_ENTRIES
        self.serial = is_small and not adaptive and self.row_solver is None

    def for_subsamples(self, resampling: Resampling, workers: Workers) -> "LassoSelector":
        """A copy of this selector, with the same penalties, for other subsamples of equal size."""
        selector = copy.copy(self)
        selector.resampling = resampling
        if self.grams is not None:
            moments = self.grams.moments.for_subsamples(resampling, workers)
            selector.grams = GramCache(moments, workers)
        return selector

    def compute_grams(self, workers: Workers) -> None:
        """Compute the subsamples' Gram matrices now, and not each when a path first needs it."""
        if self.grams is not None:
            self.grams.fill(workers)

    def _solver(self, n_responses: int) -> GramCache | WideDesign:
        """Where there are both solvers, a single response goes to the one that works on rows."""
        if self.row_solver is not None and (n_responses == 1 or self.grams is None):
            return self.row_solver
        assert self.grams is not None
        return self.grams

    def summarise(self, subsample: int, estimates: Estimates) -> Array:
        """What the solver needs of k responses y on a subsample of m rows.

        That is the (k, d) cross-products  sum_i c_i y_i x_i  if it uses a Gram matrix, and the
        (k, m) responses themselves if it works on rows.
        """
        responses = estimates.values
        if responses is None:
            return np.asarray(estimates.cross)
        if isinstance(self._solver(responses.shape[1]), WideDesign):
            return responses.T
        rows = self.resampling.rows(subsample)
        if self.treatment_residual is not None:
            responses = responses * self.treatment_residual[rows, None]
        return responses.T.astype(self.matrix.dtype, copy=False) @ self.matrix.take(rows, axis=0)

    def largest_lambda(self, subsample: int, summary: Array) -> float:
        """The largest norm of a group's score X_g'y, on the scale of lambda."""
        solver = self._solver(len(summary))
        if isinstance(solver, WideDesign):
            rows = self.resampling.rows(subsample)
            score_norms = solver.score_norms(rows, summary)
            factors = self._factors_from_rows(solver, rows, summary)
        else:
            cross = centre_cross(summary, solver.first_row(subsample))
            score_norms = np.sqrt(self.groups.total(cross**2))
            factors = self._factors_from_gram(solver, subsample, cross)
        return float((score_norms / factors / self.penalties.group_scales()).max())

    def grid(self, largest: float) -> Array:
        return self.penalties.grid(largest)

    def select(self, subsample: int, summary: Array, grid: Array) -> Array:
        """A (k, grid points, covariates) array, with 1 where a covariate is selected."""
        penalties = self._penalties_along(grid)
        solver = self._solver(len(summary))
        if isinstance(solver, WideDesign):
            rows = self.resampling.rows(subsample)
            factors = self._factors_from_rows(solver, rows, summary)
            return solver.paths(rows, summary, penalties, factors, self.tolerance)
        gram, first_row = solver[subsample]
        cross = centre_cross(summary, first_row)
        factors = self._factors_from_gram(solver, subsample, cross)
        return gram_paths(gram, cross, self.groups, penalties, factors, self.tolerance)

    def _penalties_along(self, grid: Array) -> Array:
        """The (grid points, groups) penalties. All subsamples share them, so they are kept."""
        latest_grid, penalties = self._latest_penalties
        if latest_grid != grid.tobytes():
            penalties = self.penalties.along(grid)
            self._latest_penalties = (grid.tobytes(), penalties)
        return penalties

    def _factors_from_gram(self, grams: GramCache, subsample: int, cross: Array) -> Array:
        """The (k, groups) factors on the penalties, or one row of ones if not adaptive.

        The initial fit is the ridge regression (X'X + alpha I)^-1 X'y on centred columns, whose
        (k, d - 1) products X'y are ``cross``. alpha is a small multiple of the mean of diag(X'X).
        """
        if not self.adaptive:
            return np.ones((1, len(self.groups.covariates)))
        gram, _ = grams[subsample]
        alpha = constants.paths.ADAPTIVE_RIDGE_PENALTY * np.trace(gram) / len(gram)
        coefficients = np.linalg.solve(gram + alpha * np.eye(len(gram)), cross.T).T
        return self._inverse_sizes(coefficients)

    def _factors_from_rows(self, solver: WideDesign, rows: Array, responses: Array) -> Array:
        """The same from the (k, m) responses, by the dual form X' (X X' + alpha I)^-1 y."""
        if not self.adaptive:
            return np.ones((1, len(self.groups.covariates)))
        columns = solver.columns(rows)  # X', as (d - 1, m)
        kernel = columns.T @ columns
        alpha = constants.paths.ADAPTIVE_RIDGE_PENALTY * np.trace(kernel) / len(columns)
        dual = np.linalg.solve(kernel + alpha * np.eye(len(kernel)), responses.T)
        return self._inverse_sizes((columns @ dual).T)

    def _inverse_sizes(self, coefficients: Array) -> Array:
        """From (k, d - 1) coefficients, 1 over their root mean square in each group."""
        sizes = np.sqrt(self.groups.total(coefficients**2) / self.groups.sizes)
        return 1 / np.maximum(sizes, _MIN_COEFFICIENT)
