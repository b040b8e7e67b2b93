"""The propensity of the rows that are analysed, and the shapes that it shares with the prognosis.

A known propensity is that of the rows that were randomised. Once some are lost, or were taken out
beforehand, it is only an offset that the data may correct.
"""

from functools import cached_property

import numpy as np
from scipy import special

from ..._study.sample.likelihood import Logistic
from ..._study.sample.sparse import fit_sparse
from ..._types import Array
from ..views import Views
from .imbalance import SEARCH_LEVEL, imbalance_p_value
from .propensity import Propensity, inside
from .shapes import ShapeSearch, cells_of, working_residuals

_CORRECTED = 0.3  # the p-value of imbalance below which a known propensity is corrected
_PLAIN = 1e-4  # and below which the user is told
_FEW_LOST = 0.02  # with more of the outcomes missing, no p-value is waited for
_MOST_PASSES = 2
_IMBALANCED = (
    "The arms differ in size or in their covariates by more than `propensity` explains, as when "
    "outcomes are lost or rows were taken out. It was corrected for that, which is sound if the "
    "covariates explain the loss."
)


class Adjustment:
    """The paper's procedure takes its propensity as it comes, and searches for nothing.

    Attributes
    ----------
    modelled : bool
        Whether the propensity was fitted to these rows.
    needs_shapes : bool
        Whether the arms differ, so that what the prognosis misses would be a bias.
    """

    def __init__(self, views: Views, fold: Array, notes: list[str]) -> None:
        study, workers = views.study, views.workers
        assignment, sample = study.assignment, study.sample
        seed = int(views.settings.generator("models").integers(2**31 - 1))
        self.propensity = Propensity(views, assignment.known).for_all_rows(fold, seed, workers)
        self.modelled, self.needs_shapes = assignment.estimated, False
        self._views = views
        self._search: ShapeSearch | None = None
        if not views.configuration.calibrated:
            return
        excess = sample.weigh(assignment.contrasts(assignment.expected(sample))[:, 0])
        p_value = imbalance_p_value(views.propensity_design, excess, cells_of(sample), workers)
        self.needs_shapes = study.lost_share > _FEW_LOST or p_value < SEARCH_LEVEL
        if assignment.estimated and views.configuration.propensity_model is not None:
            return
        if not assignment.estimated and (self.needs_shapes or p_value < _CORRECTED):
            self._refit(np.empty((sample.n_rows, 0)))
            notes += [_IMBALANCED] * (p_value < _PLAIN)
        if self.needs_shapes:
            self._search_for_shapes()

    @cached_property
    def _likelihood(self) -> Logistic:
        study = self._views.study
        return Logistic(study.assignment.treatment, study.sample, study.assignment.offset)

    def _refit(self, shapes: Array) -> None:
        """logit e = offset + allocation(stratum) + shapes + a sparse additive part."""
        views, model = self._views, self._likelihood
        design = views.propensity_design
        fixed = np.hstack([views.study.assignment.allocation(model.sample), shapes])
        predictor = fit_sparse(model, design, views.workers, fixed)(design.matrix, fixed)
        self.propensity, self.modelled = inside(special.expit(predictor + model.offset)), True

    def _search_for_shapes(self) -> None:
        """The search is linear near the fit, so it goes on from a refit."""
        views, model = self._views, self._likelihood
        table = views.study.completed or views.study.table
        self._search = ShapeSearch(table, views.propensity_design, model.sample, views.workers)
        for _ in range(_MOST_PASSES):
            predictor = special.logit(self.propensity) - model.offset
            if not self._search.search(working_residuals(model, predictor, predictor)):
                break
            self._refit(self._search.columns())

    def share(self, prognosis: ShapeSearch) -> Array:
        """Take in the terms of the prognosis, and return the columns that it is to be fitted on."""
        if self._search is None:
            return prognosis.columns()
        if prognosis.terms:
            self._refit(self._search.columns(prognosis))
        return prognosis.columns(self._search)
