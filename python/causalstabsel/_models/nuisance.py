"""Models fitted once for the whole study: the residualised outcome and the AIPW scores."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._inputs.choices import Linear
from .._types import Array
from .censoring import uncensored_outcome
from .crossfit import CrossFitter
from .held_out import AveragedFolds, HeldOut, choose_held_out
from .propensity import Propensity, describe_overlap, explained_share
from .regressors import Regressor
from .residuals import Residuals
from .views import Views

_CONFOUNDED = 0.04


@dataclass(frozen=True)
class Nuisances:
    """``y`` and the residuals are standardised: ``scale`` restores the outcome's units."""

    y: Array
    scale: float
    propensity: Array
    clipped: Array  # the propensity to divide by
    residuals: Residuals
    prognosis: Array  # the outcome's mean given the covariates, less a constant effect
    held_out: HeldOut  # the outcome model's fitter, for other responses
    scores: Array  # AIPW scores, in the outcome's units
    overlap: dict[str, Any]


def aipw_scores(y: Array, treatment: Array, propensity: Array, mu0: Array, mu1: Array) -> Array:
    treated, control = treatment / propensity, (1 - treatment) / (1 - propensity)
    return mu1 - mu0 + treated * (y - mu1) - control * (y - mu0)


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


def _blend(target: Array, additive: Array, other: Array) -> Array:
    """The best convex mix of the additive prediction and the base learner's."""
    gap = other - additive
    return additive + gap * np.clip(gap @ (target - additive) / max(gap @ gap, 1e-300), 0, 1)


def fit_nuisances(views: Views, fold: Array, notes: list[str]) -> Nuisances:
    study, settings, workers = views.study, views.settings, views.workers
    treatment, design = study.treatment, views.learner_design
    outcome = uncensored_outcome(study, design, workers, notes)
    centre = float(outcome.mean())
    peak = float(np.abs(outcome - centre).max()) or 1.0  # squares of raw values may overflow
    scale = peak * (float(((outcome - centre) / peak).std()) or 1.0)
    y = (outcome - centre) / scale

    seed = int(settings.generator("models").integers(2**31 - 1))
    propensity = Propensity(views, study.propensity).for_all_rows(fold, seed, workers)
    clip, contrast = settings.propensity_clip, treatment - propensity
    clipped = np.clip(propensity, clip, 1 - clip) if study.propensity is None else propensity

    # Taking a rough constant effect out first keeps it out of the covariates' coefficients, so
    # that a large average effect and a wrong propensity do not look like modification.
    constant = contrast @ y / (contrast @ (treatment - treatment.mean()))
    untreated = y - constant * (treatment - treatment.mean())
    fitter = CrossFitter(design, fold, treatment, workers, views.configuration.calibrated)
    baseline = fitter.predict(untreated)[:, 0]
    held_out = choose_held_out(views, fitter)
    one_split = isinstance(held_out, AveragedFolds) and len(held_out.fitters) == 1
    steady = baseline if one_split else held_out.predict(untreated)
    if not isinstance(views.configuration.base_learner, Linear):
        other = _base_learner_predictions(views, fold, untreated)
        baseline, steady = (_blend(untreated, own, other) for own in (baseline, steady))
    left = untreated - baseline
    # Many weak confounders are shrunk in both models, and the product of the errors is a bias.
    if study.propensity is None and explained_share(propensity) > _CONFOUNDED:
        left -= fitter.unshrunk(left)

    by_arm = fitter.predict(left, by_arm=True)
    mu0, mu1 = by_arm.T if treatment[0] == 0 else by_arm.T[::-1]
    scores = scale * (constant + aipw_scores(left, treatment, clipped, mu0, mu1))
    return Nuisances(
        y=y,
        scale=scale,
        propensity=propensity,
        clipped=clipped,
        residuals=Residuals(
            contrast, untreated - steady + constant * contrast, clipped * (1 - clipped)
        ),
        prognosis=steady,
        held_out=held_out,
        scores=scores,
        overlap=describe_overlap(propensity, treatment, notes),
    )
