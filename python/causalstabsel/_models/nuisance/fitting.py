"""Models fitted once for the whole study: the residualised outcome and the scores."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._inputs.choices import Linear
from ..._study.assignment.assignment import doubly_robust_scores
from ..._study.outcomes.scales import DIFFERENCE, RATIO
from ..._study.sample.sample import Sample
from ..._types import Array
from ..regressors import Regressor
from ..residuals import Residuals
from ..views import Views
from .crossfit import CrossFitter
from .held_out import AveragedFolds, HeldOut, choose_held_out
from .propensity import CONFOUNDED, Propensity, describe_overlap, explained_share
from .relative import fit_link
from .scale_models import DifferenceModel, RatioModel, ScaleModel
from .scores import DifferenceScores, RatioScores, Scores, StudyScores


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


def _predict_fold(regressor: Regressor, target: Array, fold: Array, seed: int, k: int) -> Array:
    train = np.flatnonzero(fold != k)
    return regressor.fit(train, target[train, None], seed)(np.flatnonzero(fold == k))[:, 0]


def _base_learner_predictions(views: Views, fold: Array, target: Array) -> Array:
    seed = int(views.settings.generator("models").integers(2**31 - 1))
    shared, other = (views.regressor, target, fold, seed), np.empty(len(fold))
    folds = range(fold.max() + 1)
    for k, values in enumerate(views.workers.spread(_predict_fold, shared, folds, "Outcome model")):
        other[fold == k] = values
    return other


def _blend(target: Array, additive: Array, other: Array | None) -> Array:
    """The best convex mix of the additive prediction and the base learner's, if there is one."""
    if other is None:
        return additive
    gap = other - additive
    return additive + gap * np.clip(gap @ (target - additive) / max(gap @ gap, 1e-300), 0, 1)


def _standardised(outcome: Array, sample: Sample) -> tuple[Array, float]:
    centred = outcome - float(sample.mean(outcome))
    peak = float(np.abs(centred).max()) or 1.0  # squares of raw values may overflow
    scale = peak * (float((centred / peak).std()) or 1.0)
    return centred / scale, scale


def fit_nuisances(views: Views, fold: Array, notes: list[str]) -> Nuisances:
    """Fit the propensity e and the prognosis m in  y = m(x) + c (z - mean z) + what is left.

    The rough constant effect  c = sum w (z - e) y / sum w (z - e) (z - mean z)  comes out first.
    That keeps it out of the covariates' coefficients, so that a large average effect and a wrong
    propensity do not look like modification.
    """
    study, settings, workers = views.study, views.settings, views.workers
    outcome, assignment, sample = owners = study.outcome, study.assignment, study.sample
    treatment, design = assignment.treatment, views.learner_design
    y, unit = _standardised(outcome.values(design, assignment, sample, workers, notes), sample)

    seed = int(settings.generator("models").integers(2**31 - 1))
    propensity = Propensity(views, assignment.known).for_all_rows(fold, seed, workers)
    clipped = assignment.divisor(propensity, settings.propensity_clip)
    contrasts = assignment.contrasts(propensity)

    fitter = CrossFitter(design, fold, treatment, sample, workers, views.configuration.calibrated)
    centred, weighted = treatment - sample.mean(treatment), sample.weigh(contrasts[:, 0])
    constant = weighted @ y / (weighted @ centred)
    untreated = y - constant * centred
    untreated -= assignment.strata.baselines(sample).backfitted(
        untreated, sample, lambda values: fitter.predict(values)[:, 0]
    )
    additive, other = fitter.predict(untreated)[:, 0], None
    if not isinstance(views.configuration.base_learner, Linear):
        other = _base_learner_predictions(views, fold, untreated)
    baseline = _blend(untreated, additive, other)
    left = untreated - baseline
    # Many weak confounders are shrunk in both models, and the product of the errors is a bias.
    if assignment.estimated and explained_share(propensity) > CONFOUNDED:
        left -= fitter.unshrunk(left)
    by_arm = fitter.predict(left, by_arm=True)
    mu0, mu1 = by_arm.T if treatment[0] == 0 else by_arm.T[::-1]
    values = unit * (constant + doubly_robust_scores(left, treatment, clipped, mu0, mu1))
    differences = DifferenceScores(*owners, values)
    held_out = choose_held_out(views, fitter)

    def as_difference() -> tuple[ScaleModel, Scores]:
        one_split = isinstance(held_out, AveragedFolds) and len(held_out.fitters) == 1
        steady = baseline if one_split else _blend(untreated, held_out.predict(untreated), other)
        residual = untreated - steady + constant * contrasts[:, 0]
        residuals = Residuals(contrasts, residual, clipped * (1 - clipped)).sampled(sample)
        return DifferenceModel(residuals, steady, unit), differences

    def as_ratio() -> tuple[ScaleModel, Scores]:
        fit = fit_link(views, outcome.link(assignment, sample, propensity))
        return RatioModel(views, fit), RatioScores(*owners, fit)

    model, on_scale = {DIFFERENCE: as_difference, RATIO: as_ratio}[outcome.scale.measure]()
    control = baseline + mu0
    control -= (np.bincount(fold, control) / np.bincount(fold))[fold]
    scores = StudyScores(differences, on_scale, control)
    overlap = describe_overlap(propensity, treatment, notes)
    return Nuisances(y, unit, propensity, clipped, model, held_out, scores, overlap)
