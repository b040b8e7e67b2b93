"""Models fitted once for the whole study: the residualised outcome and the scores."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._study.outcomes.scales import DIFFERENCE, RATIO
from ..._study.sample.sample import Sample
from ..._types import Array
from ..views import Views
from .adjustment import Adjustment
from .held_out import HeldOut
from .loss import LossRegressions
from .means import MeanFit, search_means
from .propensity import describe_overlap
from .relative import fit_link
from .scale_models import RatioModel, ScaleModel
from .scores import RatioScores, Scores, StudyScores
from .shapes import ShapeSearch, working_residuals

_MANY_EVENTS = 500


@dataclass(frozen=True)
class Nuisances:
    """``y`` is standardised: ``unit`` restores the outcome's own."""

    y: Array
    unit: float
    propensity: Array
    clipped: Array  # the propensity to divide by
    model: ScaleModel
    held_out: HeldOut  # the outcome model's fitter, for other responses
    scores: StudyScores
    overlap: dict[str, Any]
    record: dict[str, Any]  # their part of ``Result.study``


def _standardised(outcome: Array, sample: Sample) -> tuple[Array, float]:
    centred = outcome - float(sample.mean(outcome))
    peak = float(np.abs(centred).max()) or 1.0  # squares of raw values may overflow
    scale = peak * (float((centred / peak).std()) or 1.0)
    return centred / scale, scale


def _as_differences(
    views: Views, fold: Array, y: Array, unit: float, adjustment: Adjustment
) -> tuple[MeanFit, ScaleModel, Scores]:
    study = views.study
    search = ShapeSearch.on(study.table, views.learner_design, study.sample, views.workers)
    if adjustment.needs_shapes:
        search_means(search, y, adjustment.propensity, study)
    shapes = adjustment.share(search)
    means = MeanFit(views, fold, y, unit, adjustment, shapes)
    return means, means.model(), means.scores


def _as_ratios(
    views: Views, fold: Array, y: Array, unit: float, adjustment: Adjustment
) -> tuple[MeanFit, ScaleModel, Scores]:
    """In a large study, a missed shape bends a steady odds or hazard ratio in any case."""
    study = views.study
    search = ShapeSearch.on(study.table, views.learner_design, study.sample, views.workers)
    link = study.outcome.link(study.assignment, study.sample, adjustment.propensity)
    fit, likelihood = fit_link(views, link), link.likelihood()
    if adjustment.needs_shapes or (not link.collapsible and likelihood.n_events >= _MANY_EVENTS):
        for _ in range(1 + adjustment.needs_shapes):  # the search is linear near the fit
            if not search.search(working_residuals(likelihood, fit.predictor, fit.prognosis)):
                break
            fit = fit_link(views, link, None, search.columns())
    shapes = adjustment.share(search)
    if shapes.size and adjustment.needs_shapes:
        fit = fit_link(views, replace(link, propensity=adjustment.propensity), None, shapes)
    scores = RatioScores(study.outcome, study.assignment, study.sample, fit)
    return MeanFit(views, fold, y, unit, adjustment, shapes), RatioModel(views, fit, shapes), scores


_BY_MEASURE = {DIFFERENCE: _as_differences, RATIO: _as_ratios}


def fit_nuisances(views: Views, fold: Array, notes: list[str]) -> Nuisances:
    study = views.study
    outcome, assignment, sample = study.outcome, study.assignment, study.sample
    values = outcome.values(LossRegressions(views), assignment, sample, notes)
    y, unit = _standardised(values, sample)
    adjustment = Adjustment(views, fold, notes)
    means, model, on_scale = _BY_MEASURE[outcome.scale.measure](views, fold, y, unit, adjustment)
    return Nuisances(
        y=y,
        unit=unit,
        propensity=adjustment.propensity,
        clipped=means.clipped,
        model=model,
        held_out=means.held_out,
        scores=StudyScores(means.scores, on_scale, means.control),
        overlap=describe_overlap(adjustment.propensity, assignment.treatment, notes),
        record={
            "propensity_corrected": adjustment.modelled and not assignment.estimated,
            "nuisances_searched": adjustment.needs_shapes,
        },
    )
