"""Models fitted once for the whole study: the residualised outcome and the AIPW scores."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._inputs.choices import Linear
from .._types import Array
from .censoring import uncensored_outcome
from .crossfit import CrossFitter
from .held_out import AveragedFolds, HeldOut, choose_held_out
from .propensity import CONFOUNDED, Propensity, describe_overlap, explained_share
from .regressors import Regressor
from .relative import LinkFit, fit_link, link_of
from .residuals import Residuals
from .strata import baseline_means
from .views import Views


@dataclass(frozen=True)
class Nuisances:
    """``y`` and the residuals are standardised: ``scale`` restores the outcome's units."""

    y: Array
    scale: float
    propensity: Array
    clipped: Array  # the propensity to divide by
    residuals: Residuals
    prognosis: Array  # the outcome's mean given the covariates, less a constant effect
    out_of_fold: Array  # the control arm's mean from the other folds, less each fold's level
    held_out: HeldOut  # the outcome model's fitter, for other responses
    scores: Array  # AIPW scores, in the outcome's units
    overlap: dict[str, Any]
    relative: LinkFit | None  # with a constant effect, on a relative scale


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


def _standardised(outcome: Array, weights: Array | None) -> tuple[Array, float]:
    centred = outcome - float(np.average(outcome, weights=weights))
    peak = float(np.abs(centred).max()) or 1.0  # squares of raw values may overflow
    scale = peak * (float((centred / peak).std()) or 1.0)
    return centred / scale, scale


def _stratum_means(fitter: CrossFitter, y: Array, baselines: Array | None) -> Array | float:
    """Each stratum's own baseline, given the covariates, by two rounds of backfitting."""
    means = baseline_means(y, baselines, fitter.weights)
    for _ in range(0 if baselines is None else 2):
        means = baseline_means(y - fitter.predict(y - means)[:, 0], baselines, fitter.weights)
    return means


def fit_nuisances(views: Views, fold: Array, notes: list[str]) -> Nuisances:
    study, settings, workers = views.study, views.settings, views.workers
    treatment, design = study.treatment, views.learner_design
    y, scale = _standardised(uncensored_outcome(study, design, workers, notes), study.weights)

    seed = int(settings.generator("models").integers(2**31 - 1))
    propensity = Propensity(views, study.propensity).for_all_rows(fold, seed, workers)
    clip, contrast = settings.propensity_clip, treatment - propensity
    clipped = np.clip(propensity, clip, 1 - clip) if study.propensity is None else propensity

    # Taking a rough constant effect out first keeps it out of the covariates' coefficients, so
    # that a large average effect and a wrong propensity do not look like modification.
    fitter = CrossFitter(
        design, fold, treatment, workers, views.configuration.calibrated, study.weights
    )
    centred, weighted = (
        treatment - np.average(treatment, weights=study.weights),
        fitter.weights * contrast,
    )
    constant = weighted @ y / (weighted @ centred)
    untreated = y - constant * centred
    untreated -= _stratum_means(fitter, untreated, study.baselines)
    baseline = fitter.predict(untreated)[:, 0]
    held_out = choose_held_out(views, fitter)
    one_split = isinstance(held_out, AveragedFolds) and len(held_out.fitters) == 1
    steady = baseline if one_split or study.scale.relative else held_out.predict(untreated)
    if not isinstance(views.configuration.base_learner, Linear):
        other = _base_learner_predictions(views, fold, untreated)
        baseline, steady = (_blend(untreated, own, other) for own in (baseline, steady))
    left = untreated - baseline
    # Many weak confounders are shrunk in both models, and the product of the errors is a bias.
    if study.propensity is None and explained_share(propensity) > CONFOUNDED:
        left -= fitter.unshrunk(left)

    by_arm = fitter.predict(left, by_arm=True)
    mu0, mu1 = by_arm.T if treatment[0] == 0 else by_arm.T[::-1]
    residuals = Residuals(
        contrast, untreated - steady + constant * contrast, clipped * (1 - clipped)
    ).sampled(study.weights)
    relative = fit_link(views, link_of(study, propensity)) if study.scale.relative else None
    return Nuisances(
        y=y,
        scale=scale,
        propensity=propensity,
        clipped=clipped,
        residuals=residuals if relative is None else relative.residuals(views),
        prognosis=steady if relative is None else relative.prognosis,
        out_of_fold=baseline + mu0 - (np.bincount(fold, baseline + mu0) / np.bincount(fold))[fold],
        held_out=held_out,
        scores=scale * (constant + aipw_scores(left, treatment, clipped, mu0, mu1)),
        overlap=describe_overlap(propensity, treatment, notes),
        relative=relative,
    )
