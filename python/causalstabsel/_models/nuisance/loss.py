"""The models behind censoring and dropout: of who is lost, and of the outcome itself."""

from dataclasses import dataclass, field

import numpy as np

from ..._numerics.design import Design
from ..._numerics.parallel import Workers
from ..._study.sample.likelihood import Likelihood
from ..._study.sample.sparse import fit_sparse
from ..._types import Array
from ..search.dictionary import Dictionary
from ..views import Views
from .imbalance import SEARCH_LEVEL, imbalance_p_value
from .shapes import ShapeSearch, cells_of, working_residuals

_MIN_EVENTS_FOR_COVARIATES = 10


@dataclass(frozen=True)
class LossRegressions:
    """If loss depends on the covariates, its model and the first outcome's are searched, and all
    share their terms."""

    views: Views
    _last: dict[bytes, Dictionary] = field(default_factory=dict)

    @property
    def workers(self) -> Workers:
        return self.views.workers

    def _on(self, rows: Array) -> Dictionary:
        """An arm is asked for once for each visit, and its bins serve them all."""
        if (key := rows.tobytes()) not in self._last:
            self._last.clear()
            whole, table = self.views.learner_design, self.views.study.table.take_rows(rows)
            design = Design(whole.matrix[rows], whole.groups)
            self._last[key] = Dictionary(table, design, self.workers, fine=True)
        return self._last[key]

    def of_loss_and_outcome(
        self, rows: Array, fixed: Array, loss: Likelihood, *outcomes: Likelihood
    ) -> list[Array]:
        views, models, sample = self.views, (loss, *outcomes), loss.sample
        design = self._on(rows).design

        def predictor(model: Likelihood, columns: Array) -> Array:
            if model.n_events < _MIN_EVENTS_FOR_COVARIATES:
                return np.zeros(sample.n_rows)
            return fit_sparse(model, design, self.workers, columns)(design.matrix, columns)

        predictors = [predictor(model, fixed) for model in models]
        enough = min(model.n_events for model in models[:2]) >= _MIN_EVENTS_FOR_COVARIATES
        if not (enough and views.configuration.calibrated):
            return predictors
        excess = loss.evaluate(np.zeros(sample.n_rows))[1]
        if imbalance_p_value(design, excess, cells_of(sample), self.workers) >= SEARCH_LEVEL:
            return predictors
        first, second = (ShapeSearch(self._on(rows), sample) for _ in range(2))
        first.search(working_residuals(outcomes[0], predictors[1], predictors[1]))
        second.search(working_residuals(loss, predictors[0], predictors[0]), first)
        if not (shapes := first.columns(second)).size:
            return predictors
        return [predictor(model, np.hstack([fixed, shapes])) for model in models]
