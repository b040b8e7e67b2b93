"""From the residuals to the problem that a calibrated selection solves.

The search's findings come out of the response, so that what is left fits the selector's additive
design. They return as the terms that a subsample may select beside that design.
"""

from dataclasses import dataclass, replace

import numpy as np

from .._models.nuisance.fitting import Nuisances
from .._models.nuisance.precision import precision_weights
from .._models.nuisance.scale_models import ScaleModel
from .._models.residuals import Residuals
from .._models.search.additive import AdditiveFits, NullFit
from .._models.search.dictionary import Dictionary
from .._models.search.findings import EffectModel, Finding
from .._models.search.mixed import as_seen
from .._models.search.steps import search_effect
from .._models.search.terms import Term, owners_of
from .._models.search.working_model import WorkingModel
from .._models.views import Views
from .._numerics.moments import Moments
from .._numerics.plan import Plan
from .._numerics.stepwise import WeightedGram
from .._types import Array

_UNSEEN = 16.0


@dataclass(frozen=True)
class Posed:
    """What the subsamples and the replays need."""

    residuals: Residuals  # weighted for precision
    moments: Moments | None  # of the selector's design times the contrast, if that is narrow
    beyond: Array  # contrast times the part of the effect that the design cannot fit
    additive: AdditiveFits  # of the residual without that part
    groups: list[int]  # of the design, that are likely to modify the effect
    findings: list[Finding]

    def null_model(self, n_candidates: int, with_terms: bool) -> NullFit:
        owners = self.additive.groups.owners[self.groups].tolist()
        shaped = sorted(set().union(*(owners_of(found.term) for found in self.findings)))
        fit = self.additive.null_model([*dict.fromkeys(owners + shaped)], n_candidates)
        if not with_terms:
            return fit
        modifiers = np.union1d(fit.modifiers, shaped)
        if (modifiers < n_candidates).sum() == n_candidates:  # none would be left to count
            return replace(fit, residual=fit.residual + self.beyond)
        return NullFit(modifiers, fit.fitted + self.beyond, fit.residual)


@dataclass(frozen=True)
class Prepared(Posed):
    """One comparison's, with the search behind it."""

    effect: EffectModel
    dictionary: Dictionary


def _beyond(effect: EffectModel, dictionary: Dictionary, gram: WeightedGram) -> Array:
    """Each term less its best additive fit in its own covariates, and in no neighbour's."""
    contrast, groups, terms = gram.multiplier, gram.design.groups, effect.terms
    if not terms:
        return np.zeros(len(contrast))
    columns = groups.with_intercept(dictionary.groups_of(set().union(*map(owners_of, terms))))
    basis: list[Term] = [(), *((dictionary.piece(column),) for column in columns[1:])]
    coefficients, slopes = effect.coefficients[-len(terms) :], np.zeros(len(basis))
    cross = dictionary.cross(basis, terms, contrast) * coefficients
    for owners in dict.fromkeys(map(owners_of, terms)):
        own = np.isin(columns, groups.with_intercept(dictionary.groups_of(owners)))
        part = cross[own] @ [owners_of(term) == owners for term in terms]
        slopes[own] += np.linalg.lstsq(gram.rows(columns[own])[:, columns[own]], part, 1e-9)[0]
    return dictionary.combine(terms + basis, np.append(coefficients, -slopes), contrast)


def _searched(views: Views, plan: Plan, dictionary: Dictionary, residuals: Residuals) -> Prepared:
    (design, dictionary), workers, cell = as_seen(dictionary, residuals), views.workers, plan.cell
    moments, rough = None, views.configuration.plain_lasso
    if design.narrow:
        moments = Moments(design.matrix, residuals.contrast, plan, workers, rough)
    gram = WeightedGram(design, residuals.contrast, None if moments is None else moments.total)
    additive = AdditiveFits(gram, residuals.residual, cell, workers, 0, residuals.dependence)
    effect = search_effect(WorkingModel(dictionary, residuals, cell), additive.completed([]))
    beyond = _beyond(effect, dictionary, gram)
    dictionary.forget_columns()
    if effect.terms:
        y, n_spent = residuals.residual - beyond, len(effect.terms)
        additive = AdditiveFits(gram, y, cell, workers, n_spent, residuals.dependence)
    return Prepared(
        residuals, moments, beyond, additive, effect.groups, effect.findings, effect, dictionary
    )


def _effect_terms(prepared: Prepared, dictionary: Dictionary) -> list[Term]:
    """The search's model, less the groups that could well be luck."""
    groups = dictionary.design.groups
    likely = set(groups.owners[prepared.additive.completed([], 0.1)].tolist())
    likely = likely.union(*map(owners_of, prepared.effect.terms))
    kept = [g for g in prepared.effect.groups if groups.owners[g] in likely]
    return sorted(
        [(dictionary.piece(column + 1),) for column in groups.columns(kept)] + prepared.effect.terms
    )


def _linearised(views: Views, plan: Plan, dictionary: Dictionary, model: ScaleModel) -> Prepared:
    """Search, and move the model to the effect that was found, until that changes nothing."""
    prepared = _searched(views, plan, dictionary, model.residuals)
    for round_ in range(model.most_refits):
        if not (terms := _effect_terms(prepared, dictionary)):
            break
        before = model.effect
        model = model.around(dictionary.values(terms).T)
        # What a move leaves behind goes with its square. Stop once that could not be seen.
        move = np.asarray(model.effect - before)
        if round_ and prepared.residuals.contrast**2 @ move**4 < _UNSEEN:
            break
        del prepared
        prepared = _searched(views, plan, dictionary, model.residuals)
    return prepared


def prepare(views: Views, plan: Plan, nuisances: Nuisances) -> Prepared:
    """The effect is fitted before the noise, so that a strong modifier does not pass for noise."""
    dictionary = Dictionary(views.study.table, views.selector_design, views.workers)
    prepared = _linearised(views, plan, dictionary, nuisances.model)
    if not views.configuration.on_residuals or views.study.outcome.has_model_variance:
        return prepared
    residuals = prepared.residuals
    precision = precision_weights(residuals.contrast, prepared.effect.left, nuisances.held_out)
    if precision is None:
        return prepared
    del prepared  # its sums are large
    return _searched(views, plan, dictionary, residuals.weighted(precision))
