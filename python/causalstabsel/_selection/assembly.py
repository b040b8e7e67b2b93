"""Build the CATE estimator and the selector that a configuration names."""

from dataclasses import dataclass

import numpy as np

from .._inputs.choices import Custom, Lasso, Meta
from .._models.learners import MetaLearner, UserLearner
from .._models.nuisance import Nuisances
from .._models.propensity import Propensity
from .._models.residuals import Residuals
from .._models.views import Views
from .._numerics.design import BRIEF_CELLS
from .._numerics.moments import Outcomes
from .._numerics.plan import Plan
from .._types import Array
from .effects import (
    CateEstimates,
    Effects,
    ResidualOutcomes,
    SummedResidualOutcomes,
    SummedRidgeEstimates,
)
from .null_model import NullModels
from .selectors import FunctionSelector, GainSelector, LassoSelector, Selector
from .stability import Procedure


@dataclass(frozen=True)
class Assembly:
    procedure: Procedure
    outcomes: Outcomes
    null_models: NullModels | None


def _selector(views: Views, plan: Plan, residuals: Residuals) -> Selector:
    contrast = residuals.contrast if views.configuration.on_residuals else None
    match views.configuration.selector:
        case Lasso(adaptive=adaptive):
            return LassoSelector(views.selector_design, contrast, plan, views.workers, adaptive)
        case Custom(function):
            features = views.standardised
            return FunctionSelector(function, features, contrast, residuals.information, plan)
    return GainSelector(views.binned, views.features.owners, contrast, plan)


def _is_summed(views: Views, plan: Plan) -> bool:
    """Whether the selector can work from block sums alone."""
    return plan.summed and views.configuration.lasso is not None and views.selector_design.narrow


def _meta_estimates(meta: Meta, views: Views, plan: Plan, nuisances: Nuisances) -> Effects:
    study, settings, configuration = views.study, views.settings, views.configuration
    known = nuisances.clipped if configuration.calibrated else study.propensity
    constant = known is not None and np.ptp(known) == 0
    plain = settings.nuisance_folds is None and settings.winsorize is None
    if (
        _is_summed(views, plan)
        and configuration.linear_learner
        and configuration.curved_learner == configuration.curved_selector
        and (not meta.uses_propensity or (constant and plain))
    ):
        matrix, propensity = views.learner_design.matrix, float(nuisances.clipped[0])
        return SummedRidgeEstimates(meta, matrix, study.treatment, propensity, plan, views.workers)
    learner = MetaLearner(
        kind=meta,
        regressor=views.regressor,
        propensity=Propensity(views, known),
        treatment=study.treatment,
        unit=study.units,
        n_folds=settings.nuisance_folds,
        clip=settings.propensity_clip if known is None else 0,
        winsorize=settings.winsorize,
    )
    return CateEstimates(learner, plan)


def _effects(views: Views, plan: Plan, nuisances: Nuisances) -> Effects:
    learner = views.configuration.learner
    if isinstance(learner, Custom):
        matrix, treatment = views.features.matrix, views.study.treatment
        return CateEstimates(UserLearner(learner.model, matrix, treatment, nuisances.scale), plan)
    if not views.configuration.on_residuals:
        return _meta_estimates(learner, views, plan, nuisances)
    if _is_summed(views, plan):
        contrast = nuisances.residuals.contrast
        return SummedResidualOutcomes(views.selector_design.matrix, contrast, plan)
    return ResidualOutcomes(plan)


def _outcome(views: Views, nuisances: Nuisances) -> Array:
    """Under calibration every learner sees the residualised outcome, which has the same CATE."""
    configuration, study = views.configuration, views.study
    y = nuisances.residuals.residual if configuration.calibrated else nuisances.y
    if not isinstance(configuration.learner, Custom):
        return y
    return y * nuisances.scale if configuration.calibrated or study.event is not None else study.y


def _is_brief(views: Views, selector: Selector) -> bool:
    configuration = views.configuration
    quick = configuration.on_residuals or (
        configuration.linear_learner and views.learner_design.matrix.size <= BRIEF_CELLS
    )
    return quick and isinstance(selector, LassoSelector) and selector.brief


def _null_models(views: Views, plan: Plan, residuals: Residuals, selector: Selector) -> NullModels:
    lasso = selector if isinstance(selector, LassoSelector) else None
    direct = lasso if views.configuration.on_residuals else None
    gram = None if direct is None or direct.moments is None else direct.moments.total
    models = NullModels(views.selector_design, residuals, plan.cell, gram, views.workers)
    if direct is not None and not direct.adaptive:
        direct.use_noise_units(models.score_deviations())
    return models


def assemble(views: Views, plan: Plan, nuisances: Nuisances) -> Assembly:
    selector, models = _selector(views, plan, nuisances.residuals), None
    if views.configuration.calibrated:
        models = _null_models(views, plan, nuisances.residuals, selector)
    effects, brief = _effects(views, plan, nuisances), _is_brief(views, selector)
    procedure = Procedure(effects, selector, plan.n_pairs, brief)
    return Assembly(procedure, Outcomes.observed(_outcome(views, nuisances), plan), models)
