"""What the rounds of subsamples solve, whether a study has one comparison or several."""

from dataclasses import replace

import numpy as np

from ..._models.nuisance.fitting import Nuisances
from ..._models.views import Views
from ..._numerics.plan import Plan
from ..._types import Array
from ..global_test import SingleTerms
from ..paths.scoring import Scored
from ..preparation import Posed
from ..priors import plainly_prognostic
from ..rivals import Limits, Rivals
from .compared import prepare_each
from .marks import arm_p_values
from .stacking import on_rows, stack


class Problem:
    """
    Attributes
    ----------
    plan : Plan
        On the rows of ``posed``, in which the control's come once for each comparison.
    rows : array or slice
        Those rows, in the study.
    unit : float
        Of an effect in ``posed``, in that of the first comparison's residuals.
    """

    def __init__(self, views: Views, plan: Plan, fitted: list[Nuisances]) -> None:
        self.views, self.drawn = views, plan
        self.compared = compared = prepare_each(views, plan, fitted)
        self.plan, self.unit = plan, 1.0
        self.rows: Array | slice = slice(None)
        self.posed: Posed = compared[0].prepared
        if len(compared) > 1:
            self.rows = np.concatenate([one.rows for one in compared])
            self.plan = on_rows(plan, self.rows)
            self.posed, self.unit = stack(compared, self.plan, views.workers)

    def lifted(self, plan: Plan) -> Plan:
        """Another plan for the study's rows, on those of ``posed``."""
        if len(self.compared) == 1:
            return plan
        if plan.block is self.drawn.block:  # sums over its blocks can be used again
            return replace(self.plan, members=plan.members, seeds=plan.seeds)
        return on_rows(plan, self.rows)

    @property
    def confounded(self) -> bool:
        return any(one.nuisances.confounded for one in self.compared)

    def plainly_prognostic(self) -> Array:
        p = self.views.study.n_candidates
        masks = [plainly_prognostic(one.prepared, one.nuisances, p) for one in self.compared]
        return np.asarray(np.any(masks, axis=0))

    def p_values(self, covariates: list[int]) -> Array:
        """That a candidate changes no arm's effect, by Bonferroni's rule. The others get 1."""
        found = np.ones(self.views.study.n_candidates)
        if covariates:
            by_arm = [arm_p_values(one, covariates, []) for one in self.compared]
            found[covariates] = np.minimum(len(by_arm) * np.min(by_arm, axis=0), 1)
        return found

    def limits(self, scored: Scored, leanings: Array, least: float) -> Limits:
        """A covariate is challenged in the arm where its evidence lies, and is clear in any."""
        floors, clear, evidence = [], [], []
        for one in self.compared:
            rivals, residuals = Rivals(one.prepared, one.cell, scored), one.prepared.residuals
            floors.append(rivals.floors(leanings))
            clear.append(rivals.clear(least))
            one.prepared.dictionary.forget_columns()
            if len(self.compared) == 1:
                return Limits(floors[0], clear[0])
            design, workers = one.prepared.additive.design, self.views.workers
            evidence.append(SingleTerms(design, residuals, one.cell, workers).evidence())
        every = np.arange(len(scored.efp))
        best = np.argmax(evidence, axis=0)[every]
        return Limits(np.array(floors)[best, every], np.any(clear, axis=0))
