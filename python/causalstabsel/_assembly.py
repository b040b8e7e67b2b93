"""Choose the CATE estimator and the selector that the settings ask for."""

from dataclasses import dataclass

import numpy as np

from ._design import BRIEF_CELLS
from ._effects import (
    CateEstimates,
    Effects,
    ResidualOutcomes,
    SummedResidualOutcomes,
    SummedRidgeEstimates,
)
from ._learners import MetaLearner, UserLearner
from ._moments import Outcomes
from ._nuisance import Nuisances
from ._null_model import NullModels
from ._plan import Plan, units_of
from ._propensity import Propensity
from ._selectors import FunctionSelector, GainSelector, LassoSelector, Selector
from ._settings import LASSO_SELECTORS, LINEAR_LEARNERS, is_one_of
from ._stability import Procedure
from ._views import Views


@dataclass(frozen=True)
class Assembly:
    procedure: Procedure
    outcomes: Outcomes
    null_models: NullModels | None


def _selector(views: Views, plan: Plan, nuisances: Nuisances) -> Selector:
    name = views.settings.selector
    contrast = nuisances.contrast if views.settings.select_on == "residuals" else None
    if is_one_of(name, LASSO_SELECTORS):
        adaptive = name == "adaptive_lasso"
        return LassoSelector(views.selector_design, contrast, plan, views.workers, adaptive)
    if is_one_of(name, ("xgboost",)):
        return GainSelector(views.binned, views.features.owners, contrast, plan)
    variance = nuisances.clipped * (1 - nuisances.clipped)
    return FunctionSelector(name, views.standardised, contrast, variance, plan)


def _effects(views: Views, plan: Plan, nuisances: Nuisances) -> Effects:
    study, settings = views.study, views.settings
    summed = (
        plan.summed
        and is_one_of(settings.selector, LASSO_SELECTORS)
        and views.selector_design.narrow
    )
    if settings.select_on == "residuals":
        if summed:
            return SummedResidualOutcomes(views.selector_design.matrix, nuisances.contrast, plan)
        return ResidualOutcomes(plan)
    if not isinstance(settings.learner, str):
        matrix = views.features.matrix
        user = UserLearner(settings.learner, matrix, study.treatment, nuisances.scale)
        return CateEstimates(user, plan)

    known = nuisances.clipped if settings.calibrated else study.propensity
    constant = known is not None and np.ptp(known) == 0
    plain = settings.nuisance_folds is None and settings.winsorize is None
    if (
        summed
        and is_one_of(settings.base_learner, LINEAR_LEARNERS)
        and views.learner_design is views.selector_design
        and (settings.learner == "t" or (constant and plain))
    ):
        matrix, propensity = views.learner_design.matrix, float(nuisances.clipped[0])
        return SummedRidgeEstimates(
            settings.learner, matrix, study.treatment, propensity, plan, views.workers
        )
    learner = MetaLearner(
        kind=settings.learner,
        regressor=views.regressor,
        propensity=Propensity(views, known),
        treatment=study.treatment,
        unit=units_of(study),
        n_folds=settings.nuisance_folds,
        clip=settings.propensity_clip if known is None else 0,
        winsorize=settings.winsorize,
    )
    return CateEstimates(learner, plan)


def assemble(views: Views, plan: Plan, nuisances: Nuisances) -> Assembly:
    """Under calibration every learner sees the residualised outcome, which has the same CATE."""
    study, settings = views.study, views.settings
    selector = _selector(views, plan, nuisances)
    direct = settings.select_on == "residuals"
    y, models = nuisances.residual if settings.calibrated else nuisances.y, None
    if settings.calibrated:
        moments = selector.moments if isinstance(selector, LassoSelector) and direct else None
        gram = None if moments is None else moments.total
        models = NullModels(views.selector_design, nuisances, plan.cell, gram, views.workers)
        if isinstance(selector, LassoSelector) and direct and not selector.adaptive:
            selector.use_noise_units(models.score_deviations())
    ridge = isinstance(settings.learner, str) and is_one_of(settings.base_learner, LINEAR_LEARNERS)
    quick = direct or (ridge and views.learner_design.matrix.size <= BRIEF_CELLS)
    brief = quick and isinstance(selector, LassoSelector) and selector.brief
    procedure = Procedure(_effects(views, plan, nuisances), selector, plan.n_pairs, brief)
    if not settings.calibrated and not isinstance(settings.learner, str) and study.event is None:
        y = study.y
    elif not isinstance(settings.learner, str):
        y = y * nuisances.scale
    return Assembly(procedure, Outcomes.observed(y, plan), models)
