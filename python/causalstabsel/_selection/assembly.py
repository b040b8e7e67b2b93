"""Build the CATE estimator and the selector that a configuration names."""

from dataclasses import replace

import numpy as np

from .._inputs.choices import Custom, Lasso, Meta
from .._models.learners import MetaLearner, UserLearner
from .._models.nuisance.fitting import Nuisances
from .._models.nuisance.propensity import Propensity
from .._models.residuals import Residuals
from .._models.views import Views
from .._numerics.design import BRIEF_CELLS, TALL_ROWS, Design
from .._numerics.plan import Plan
from .._types import Array
from .paths.effects import (
    CateEstimates,
    Effects,
    ResidualOutcomes,
    SummedResidualOutcomes,
    SummedRidgeEstimates,
)
from .paths.lasso_selector import LassoSelector
from .paths.selectors import FunctionSelector, GainSelector, Selector
from .paths.stability import Procedure
from .preparation import Posed


def _design(views: Views, direct: Posed | None) -> Design:
    return views.selector_design if direct is None else direct.additive.design


def _selector(
    views: Views, plan: Plan, residuals: Residuals, direct: Posed | None, leanings: Array | None
) -> Selector:
    contrast = residuals.contrast if views.configuration.on_residuals else None
    match views.configuration.selector:
        case Lasso(adaptive=adaptive):
            moments = None if direct is None else direct.moments
            noise = None if direct is None or adaptive else direct.additive.score_deviations()
            design, workers = _design(views, direct), views.workers
            return LassoSelector(
                design, contrast, plan, workers, adaptive, moments, noise, leanings
            )
        case Custom(function):
            features = views.standardised
            return FunctionSelector(function, features, contrast, residuals.information, plan)
    return GainSelector(views.binned, views.features.owners, contrast, plan)


def _has_gram_lasso(views: Views) -> bool:
    """Whether the selector can work from sums alone."""
    return views.configuration.lasso is not None and views.selector_design.narrow


def _sums_pay(views: Views, plan: Plan) -> bool:
    """For ridge. Without block sums, only with no replays and more rows than columns in an arm."""
    n_rows, n_columns = views.learner_design.matrix.shape
    lone = not views.configuration.calibrated and 4 * n_columns <= n_rows < TALL_ROWS
    return (plan.summed or lone) and _has_gram_lasso(views)


def _meta_estimates(meta: Meta, views: Views, plan: Plan, nuisances: Nuisances) -> Effects:
    study, settings, configuration = views.study, views.settings, views.configuration
    known = nuisances.clipped if configuration.calibrated else study.assignment.known
    constant = known is not None and np.ptp(known) == 0
    plain = settings.nuisance_folds is None and settings.winsorize is None
    if (
        configuration.linear_learner
        and _sums_pay(views, plan)
        and study.sample.even
        and configuration.curved_learner == configuration.curved_selector
        and (not meta.uses_propensity or (constant and plain))
    ):
        matrix, propensity = views.learner_design.matrix, float(nuisances.clipped[0])
        return SummedRidgeEstimates(
            meta, matrix, study.assignment.treatment, propensity, plan, views.workers
        )
    learner = MetaLearner(
        kind=meta,
        regressor=views.regressor,
        propensity=Propensity(views, known),
        treatment=study.assignment.treatment,
        unit=study.sample.units,
        n_folds=settings.nuisance_folds,
        clip=settings.propensity_clip if known is None else 0,
        winsorize=settings.winsorize,
    )
    return CateEstimates(learner, plan)


def _effects(views: Views, plan: Plan, nuisances: Nuisances, posed: Posed | None) -> Effects:
    learner = views.configuration.learner
    if isinstance(learner, Custom):
        matrix, treatment = views.features.matrix, views.study.assignment.treatment
        return CateEstimates(
            UserLearner(learner.model, matrix, treatment, nuisances.unit, views.study.sample),
            plan,
        )
    if posed is None or not views.configuration.on_residuals:
        return _meta_estimates(learner, views, plan, nuisances)
    design = posed.additive.design
    if plan.summed and views.configuration.lasso is not None and design.narrow:
        return SummedResidualOutcomes(design.matrix, posed.residuals.contrast, plan)
    return ResidualOutcomes(plan)


def _is_brief(views: Views, selector: Selector) -> bool:
    configuration = views.configuration
    quick = configuration.on_residuals or (
        configuration.linear_learner and views.learner_design.matrix.size <= BRIEF_CELLS
    )
    return quick and isinstance(selector, LassoSelector) and selector.brief


def assemble(
    views: Views,
    plan: Plan,
    nuisances: Nuisances,
    posed: Posed | None = None,
    leanings: Array | None = None,
) -> Procedure:
    direct = posed if views.configuration.on_residuals else None
    residuals = nuisances.model.residuals if direct is None else direct.residuals
    selector = _selector(views, plan, residuals, direct, leanings)
    effects = _effects(views, plan, nuisances, posed)
    return Procedure(effects, selector, plan.n_pairs, _is_brief(views, selector))


def reassemble(
    procedure: Procedure, views: Views, plan: Plan, nuisances: Nuisances, posed: Posed
) -> Procedure:
    """The same procedure on other subsamples. Only lassos get further rounds."""
    assert isinstance(procedure.selector, LassoSelector)
    effects = _effects(views, plan, nuisances, posed)
    selector = procedure.selector.on(plan, views.workers)
    return replace(procedure, effects=effects, selector=selector)
