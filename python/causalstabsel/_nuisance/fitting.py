"""Fit the nuisance models of a study with two arms, once and on all of its rows.

The steps are these:

1. Turn a censored or incomplete outcome into one number for each row, and standardise it.
2. Estimate the propensity, or check a known one against the covariates' balance.
3. If the arms are imbalanced, search the outcome model and the propensity for thresholds and
   products, and give both models what either search finds.
4. Fit the outcome model. It gives the residuals for the selection, and the doubly robust scores
   for the estimates.
5. In an observational study, or for another population than all patients, replace those scores by
   ones that are standardised to the population.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .. import _constants as constants
from .._design.matrices import DesignMatrices
from .._inputs.settings import Settings
from .._messages import Caveat
from .._numerics.design import Design
from .._numerics.parallel import Workers
from .._records.estimators import Estimator, Model, named
from .._study.assignment.population import ALL, OVERLAP, TREATED
from .._study.outcomes.scales import DIFFERENCE, RATIO
from .._study.sample.sample import Sample
from .._study.study import Study
from .._types import Array
from .forced import forced_groups, unforced_notes, unforced_ratio_notes, with_forced
from .held_out import HeldOut
from .links.choice import link_for
from .mean_model import MeanFit, search_mean_model
from .missing_data.completion import complete_outcome
from .nonadditive import NuisanceSearch, SearchColumns, working_residuals
from .populations.balance import balance_table, imbalance_notes, largest_differences
from .populations.standardising import clipping_notes, standardise
from .populations.weighting import Weighting
from .propensity.adjustment import PropensityFit
from .propensity.model import is_confounded, weighted_population
from .propensity.overlap import describe_overlap
from .ratio_fit import LinkFit, fit_link
from .scale_models import RatioModel, ScaleModel
from .scores.base import Scores
from .scores.rates import RateScores
from .scores.scores import RatioScores, StudyScores


@dataclass(frozen=True)
class Nuisances:
    """The fitted nuisance models of one comparison: of two arms, or along a dose.

    Attributes
    ----------
    completed_outcome : (n,) array
        The outcome, or its pseudo-outcome if there is censoring or dropout.
    y : (n,) array
        Those values, standardised. For a dose with person-time, it is the standardised rate.
    outcome_sd : float
        The standard deviation by which y was divided.
    propensity : (n,) array
        The probability of treatment, or of a dose in the upper half.
    clipped_propensity : (n,) array
        The propensity as inverse probability weights divide by it.
    model : ScaleModel
        The outcome model on the scale of the effect, with the residuals for the selection.
    held_out : HeldOut
        The outcome model's regression method, which can be applied to other responses.
    scores : StudyScores
        The scores from which effects are estimated.
    overlap : dict
        Histograms of the propensity in each arm.
    selection_models : Estimator
        The record of the models behind ``model``.
    record : dict
        The entries of ``Result.study`` that say how the models were fitted.
    confounded : bool
        Whether the covariates explain a material fraction of the treatment's variance.
    weighting : Weighting or None
        The weights of the estimates' population. A dose and matched sets have none.
    weighting_propensity : (n,) array or None
        The propensity from which those weights were made.
    """

    completed_outcome: Array
    y: Array
    outcome_sd: float
    propensity: Array
    clipped_propensity: Array
    model: ScaleModel
    held_out: HeldOut
    scores: StudyScores
    overlap: dict[str, Any]
    selection_models: Estimator
    record: dict[str, Any]
    confounded: bool
    weighting: Weighting | None = None
    weighting_propensity: Array | None = None


def standardised(outcome: Array, sample: Sample) -> tuple[Array, float]:
    """Centre the (n,) outcome at its weighted mean, and divide by its standard deviation.

    The result is the standardised outcome and the divisor, which is positive even if the outcome
    is constant.
    """
    centred = outcome - float(sample.mean(outcome))
    # Squares of the raw values may overflow, so the largest size is divided out first.
    largest = float(np.abs(centred).max())
    if largest == 0:
        largest = 1.0
    relative_sd = float((centred / largest).std())
    if relative_sd == 0:
        relative_sd = 1.0
    sd = largest * relative_sd
    return centred / sd, sd


def _fit_ratio_model(
    study: Study,
    design: Design,
    workers: Workers,
    values: Array,
    search: NuisanceSearch,
    propensity_fit: PropensityFit,
    notes: list[str],
) -> tuple[LinkFit, SearchColumns, SearchColumns]:
    """Fit the outcome model of a ratio with a constant effect, and search it where that matters.

    The search is needed if the arms are imbalanced. It is also needed for an odds or hazard ratio
    in a large study, however balanced. Those ratios are non-collapsible, so a term that the
    prognosis misses makes a constant ratio appear to vary.

    Parameters
    ----------
    study, design, workers
        The study, the design matrix of its outcome model, and the threads to use.
    values : (n,) array
        The outcome, completed for censoring or dropout.
    search : NuisanceSearch
        The search of the outcome model, which is run here.
    propensity_fit : PropensityFit
        The propensity. If the arms are imbalanced, it is searched and refitted here too.
    notes : list of str
        Warnings for the user are appended to this list.

    Returns
    -------
    fit : LinkFit
        The fitted model.
    search_columns : SearchColumns
        The columns from the searches that are in its prognosis. There may be none.
    fixed_columns : SearchColumns
        Those, and the terms of ``adjust_for``.
    """
    link = link_for(study, propensity_fit.propensity, values)
    likelihood = link.likelihood()
    forced = forced_groups(study, design, likelihood.n_events)
    notes += unforced_ratio_notes(study, design, likelihood.n_events)

    def fit_with(columns: SearchColumns) -> LinkFit:
        fixed = with_forced(columns, design, forced).matrix
        return fit_link(design, workers, link, prognostic_columns=fixed)

    fit = fit_with(search.found())

    # The search works on a linearisation at the current fit, so a second pass may find more.
    if propensity_fit.is_imbalanced:
        n_passes = constants.nuisance.RATIO_SEARCH_PASSES
    elif not link.collapsible and likelihood.n_events >= constants.nuisance.RATIO_SEARCH_MIN_EVENTS:
        n_passes = 1
    else:
        n_passes = 0
    for _ in range(n_passes):
        found_terms = search.run(working_residuals(likelihood, fit.predictor, fit.prognosis))
        if not found_terms:
            break
        fit = fit_with(search.found())

    search_columns = propensity_fit.search_jointly(search)
    if search_columns.matrix.size and propensity_fit.is_imbalanced:
        link = link_for(study, propensity_fit.propensity, values)  # the propensity may have changed
        fit = fit_with(search_columns)
    return fit, search_columns, with_forced(search_columns, design, forced)


def _is_allocation_uneven(propensity_fit: PropensityFit) -> bool:
    """Whether the design's propensities vary so much that a score equation favours some rows."""
    return weighted_population(propensity_fit.given) != ALL


def _conditional_ratio_notes(study: Study) -> list[str]:
    """A warning if a population was asked for that an odds or a hazard ratio does not follow."""
    if study.intake["population"] != TREATED:
        return []
    statement = (
        "The ratio is conditional on the covariates, and is not standardised to the treated. Only "
        "the difference is."
    )
    advice = "For modifiers of an effect that is standardised, set `scale` to 'difference'."
    return [Caveat(statement, advice, about=("ratio",))]


def _ratio_estimator(
    study: Study,
    fit: LinkFit,
    search_columns: SearchColumns,
    fixed_columns: SearchColumns,
    propensity_fit: PropensityFit,
    completion_models: tuple[Model, ...],
) -> Estimator:
    """The record of a ratio that solves the score equation of the outcome model in ``fit``."""
    link = fit.link
    outcome_model = Model(
        role="outcome",
        method=link.model_name,
        covariates=named(fit.covariates | fixed_columns.covariates, study.table.names),
        strata=bool(link.baselines.codes.any()),
        searched=bool(search_columns.covariates),
        censored=link.censored,
    )
    # A hazard ratio is fitted to the censored times themselves, and not to their transformation.
    dropout_models = [model for model in completion_models if model.role == "dropout"]
    # In a trial, what a fitted propensity adds to the design's is chance.
    propensity = propensity_fit.propensity
    is_uneven = propensity_fit.is_observational or _is_allocation_uneven(propensity_fit)
    return Estimator(
        name="score equation",
        models=(outcome_model, *propensity_fit.models, *dropout_models),
        propensity=propensity_fit.source,
        population=weighted_population(propensity) if is_uneven else ALL,
        conditional=not link.collapsible,
    )


def _with_own_balance(study: Study, ratios: Scores, propensity: Array, notes: list[str]) -> Scores:
    """Record the balance under a conditional ratio's weights, which are those of overlap."""
    treatment = study.assignment.treatment
    weighting = Weighting.of(OVERLAP, treatment, propensity, propensity, study.sample)
    balance = balance_table(study, weighting)
    notes += imbalance_notes(study, balance, RATIO.name)
    return ratios.described_as(replace(ratios.estimator, balance=largest_differences(balance)))


def fit_nuisances(
    study: Study,
    designs: DesignMatrices,
    settings: Settings,
    workers: Workers,
    fold: Array,
    notes: list[str],
) -> Nuisances:
    """Fit the propensity and the outcome model of two arms, by the steps of this module.

    On a ratio scale the model of the mean is fitted as well, because differences are reported too.

    Parameters
    ----------
    study, designs, settings, workers
        The study, its design matrices, the estimator's settings, and the threads to use.
    fold : (n,) array
        Each row's fold for cross-fitting.
    notes : list of str
        Warnings for the user are appended to this list.

    Returns
    -------
    Nuisances
    """
    values, completion_models = complete_outcome(
        study, designs, settings.configuration, workers, notes
    )
    y, outcome_sd = standardised(values, study.sample)
    propensity_fit = PropensityFit(study, designs, settings, workers, fold, notes)

    design = designs.for_outcome
    notes += unforced_notes(study, design, forced_groups(study, design))
    search = NuisanceSearch.on(study.table, design, study.sample, workers)
    if study.outcome.scale.measure == DIFFERENCE:
        ratio_fit = None
        if propensity_fit.is_imbalanced:
            search_mean_model(search, y, propensity_fit.propensity, study)
        search_columns = propensity_fit.search_jointly(search)
    else:
        ratio_fit, search_columns, fixed_columns = _fit_ratio_model(
            study, design, workers, values, search, propensity_fit, notes
        )
    mean_fit = MeanFit(
        study,
        designs,
        settings,
        workers,
        fold,
        y,
        outcome_sd,
        propensity_fit,
        search_columns,
        completion_models,
    )

    model: ScaleModel
    differences: Scores = mean_fit.scores
    if ratio_fit is None:
        model = mean_fit.scale_model()
        on_scale = differences
    else:
        model = RatioModel(design, workers, ratio_fit, fixed_columns.matrix)
        estimator = _ratio_estimator(
            study, ratio_fit, search_columns, fixed_columns, propensity_fit, completion_models
        )
        on_scale = RatioScores(study.outcome, study.assignment, study.sample, estimator, ratio_fit)
        person_time = study.outcome.person_time
        if person_time is not None:
            differences = RateScores.of(
                study,
                person_time,
                ratio_fit,
                mean_fit.clipped_propensity,
                propensity_fit.is_imbalanced,
                estimator,
            )

    selection_models = on_scale.estimator
    scores = StudyScores(differences, on_scale, mean_fit.control_prediction)
    treatment = study.assignment.treatment
    population = study.intake["population"]
    propensity = weighting_propensity = propensity_fit.propensity
    weighting = Weighting.of(
        population, treatment, propensity, mean_fit.clipped_propensity, study.sample
    ).taken_as_supported()
    effective_sizes = None

    # Matched sets are compared within themselves, and are not weighted.
    is_weighted = study.assignment.matched_sets is None
    standardises_difference = propensity_fit.is_observational or population != ALL
    is_marginal_ratio = ratio_fit is not None and ratio_fit.link.collapsible
    standardises_ratio = is_marginal_ratio and _is_allocation_uneven(propensity_fit)
    if is_weighted and (standardises_difference or standardises_ratio):
        found = standardise(
            study,
            designs,
            settings,
            workers,
            values,
            propensity_fit,
            search_columns,
            completion_models,
            mean_fit.learner_prediction,
        )
        if is_marginal_ratio:
            scores = replace(scores, on_scale=found.ratios)
        if standardises_difference:
            on_scale = found.differences if ratio_fit is None else scores.on_scale
            scores = StudyScores(found.differences, on_scale, scores.prognosis, mean_fit.scores)
            weighting = found.differences.whole.weighting
            weighting_propensity = found.propensity
            effective_sizes = found.differences.effective_sizes
    is_conditional = ratio_fit is not None and not is_marginal_ratio
    if is_conditional:
        notes += _conditional_ratio_notes(study)
    may_be_randomised = propensity_fit.source == "estimated" and not study.intake["observational"]
    is_corrected = propensity_fit.is_fitted and not study.assignment.estimated
    overlap = describe_overlap(
        weighting_propensity,
        treatment,
        notes,
        effective_sizes,
        population,
        may_be_randomised,
        is_corrected=is_corrected and not study.intake["observational"],
    )
    if is_weighted:
        about = (DIFFERENCE.name,) if is_conditional else ()
        clip = settings.propensity_clip
        notes += clipping_notes(study, weighting, weighting_propensity, clip, about)
    if is_weighted and propensity_fit.is_observational:
        is_weighted_apart = is_conditional and population != OVERLAP
        measure = DIFFERENCE.name if is_weighted_apart else ""
        notes += imbalance_notes(study, balance_table(study, weighting), measure)
        if is_weighted_apart:
            ratios = _with_own_balance(study, scores.on_scale, propensity, notes)
            scores = replace(scores, on_scale=ratios)

    return Nuisances(
        completed_outcome=values,
        y=y,
        outcome_sd=outcome_sd,
        propensity=propensity,
        clipped_propensity=mean_fit.clipped_propensity,
        model=model,
        held_out=mean_fit.held_out,
        scores=scores,
        overlap=overlap,
        selection_models=selection_models,
        record={
            "propensity_corrected": is_corrected,
            "nuisances_searched": propensity_fit.is_imbalanced,
        },
        confounded=is_confounded(propensity),
        weighting=weighting if is_weighted else None,
        weighting_propensity=weighting_propensity,
    )
