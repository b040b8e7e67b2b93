"""Set up the regression that a calibrated selection solves on each subsample.

With the outcome residual r and the treatment residual c, the R-learner (Robinson 1988; Nie and
Wager 2021) finds the CATE tau from

    E[r | x, treatment] = c tau(x).

The lasso's design is additive in the covariates. A threshold or a product that it cannot fit would
be picked up by correlated null covariates. So a stepwise search on all rows looks for such terms,
and their non-additive part is taken out of r. A subsample can still select the terms themselves.
"""

from dataclasses import dataclass, replace

import numpy as np

from .. import _constants as constants
from .._inputs.settings import Configuration
from .._nuisance.fitting import Nuisances
from .._nuisance.links.separated_refits import separating_covariates
from .._nuisance.precision import precision_weights
from .._nuisance.scale_models import ScaleModel
from .._numerics.design import Design
from .._numerics.moments import Moments
from .._numerics.parallel import Workers
from .._numerics.resampling import Resampling
from .._regression.residuals import Residuals
from .._regression.stepwise import WeightedGram
from .._regression.strata.centring import StratumEffects, stratum_effects
from .._search.additive import AdditiveFit, AdditiveFits
from .._search.candidate_basis import CandidateBasis
from .._search.findings import EffectModel, TermTest
from .._search.stepwise import search_cate
from .._search.terms import InteractionTerm, covariates_of
from .._search.within_sets import transform_within_sets
from .._search.working_model import WorkingModel
from .._study.study import Study
from .._types import Array
from .within_strata import modelled_columns, pseudo_outcomes, stratum_column, within_strata

# Numerical: singular values of a Gram matrix under this fraction of the largest count as zero.
_RANK_TOLERANCE = 1e-9


@dataclass(frozen=True)
class RLearnerProblem:
    """The regression of the outcome residual on the treatment residual times the design.

    Attributes
    ----------
    residuals : Residuals
        The two residuals, times the root of any precision weights.
    moments : Moments or None
        Cross-products of the design times the treatment residual. None if the design is too wide.
    nonadditive : (n,) array
        The treatment residual times the part of the fitted CATE that the design cannot fit.
    additive : AdditiveFits
        Regressions on the design of the outcome residual less ``nonadditive``.
    likely_groups : list of int
        The design's groups of columns that are likely to modify the effect.
    term_tests : list of TermTest
        The thresholds and products that the search found, each with its test.
    """

    residuals: Residuals
    moments: Moments | None
    nonadditive: Array
    additive: AdditiveFits
    likely_groups: list[int]
    term_tests: list[TermTest]

    def bootstrap_model(self, n_candidates: int, with_terms: bool) -> AdditiveFit:
        """The model from which the wild bootstrap draws: a fit on the likely modifiers.

        With ``with_terms`` it is a model of the whole outcome residual, so its fitted values
        include ``nonadditive``. Without, it is a model of the residual less that part.
        """
        in_groups = self.additive.groups.covariates[self.likely_groups].tolist()
        in_terms = sorted({j for test in self.term_tests for j in covariates_of(test.term)})
        likely_modifiers = list(dict.fromkeys(in_groups + in_terms))
        fit = self.additive.bootstrap_model(likely_modifiers, n_candidates)
        if not with_terms:
            return fit
        modifiers = np.union1d(fit.modifiers, in_terms)
        if (modifiers < n_candidates).sum() == n_candidates:
            # No null candidate would be left for the bootstrap to count, so the terms are noise.
            return replace(fit, residuals=fit.residuals + self.nonadditive)
        return AdditiveFit(modifiers, fit.fitted + self.nonadditive, fit.residuals)


@dataclass(frozen=True)
class FittedProblem(RLearnerProblem):
    """The regression of one comparison of two arms, with the search that was run on it.

    ``effect`` is the search's final model of the CATE, and ``candidate_basis`` holds the basis
    functions from which it was built. ``across_strata`` holds the residuals before the strata's
    own effects were projected out. ``separated`` holds any covariates along which the last refit of
    a ratio came close to zero or infinity.
    """

    effect: EffectModel
    candidate_basis: CandidateBasis
    across_strata: Residuals
    separated: frozenset[int] = frozenset()

    def _stratum_effects(self, study: Study, centres: Array) -> StratumEffects:
        """The effects of the (n,) ``centres``, adjusted for the search's model."""
        values, weights = pseudo_outcomes(self.across_strata)
        columns = modelled_columns(self.effect, self.candidate_basis)
        return stratum_effects(values, weights, centres, study.sample.units, columns)

    def explained_between(self, study: Study) -> Array | float:
        """The (n,) differences between the strata's effects that the search's model explains.

        A learner or a selector that sees the covariates uncentred needs that part in its response.
        Without it, a covariate that differs between strata as a modifier does would seem to offset
        the modifier.
        """
        centres = study.assignment.strata.centres()
        if centres is None:
            return 0.0
        return self._stratum_effects(study, centres).explained[centres]

    def unexplained_between(self, study: Study, centres: Array) -> Array:
        """The (n,) differences that are left, about their mean."""
        estimates = self._stratum_effects(study, centres).estimates[centres]
        return np.asarray(estimates - estimates.mean())


def _nonadditive_part(
    effect: EffectModel, candidate_basis: CandidateBasis, gram: WeightedGram
) -> Array:
    """The part of the search's terms that the additive design cannot fit, as an (n,) array.

    For the terms t_k with coefficients b_k, and the treatment residual c, this is

        c sum_k b_k (t_k - P_k t_k),

    where P_k is the least-squares projection, with the weights c^2, on the intercept and the
    design's columns for the covariates in t_k. No other covariate's columns are used, since that
    would leave a null covariate with an additive effect.
    """
    treatment_residual = gram.multiplier
    groups = gram.design.groups
    terms = effect.terms
    if not terms:
        return np.zeros(len(treatment_residual))

    covariates_by_term = [covariates_of(term) for term in terms]
    all_covariates = set().union(*covariates_by_term)
    columns = groups.with_intercept(candidate_basis.groups_of(all_covariates))
    additive_basis: list[InteractionTerm] = [()]  # the empty product is the intercept
    additive_basis += [(candidate_basis.column_function(column),) for column in columns[1:]]
    coefficients = effect.coefficients[-len(terms) :]
    cross = candidate_basis.cross_products(additive_basis, terms, treatment_residual) * coefficients

    # Terms in the same covariates are projected together.
    slopes = np.zeros(len(additive_basis))
    for covariates in dict.fromkeys(covariates_by_term):
        is_used = np.isin(columns, groups.with_intercept(candidate_basis.groups_of(covariates)))
        is_projected = [others == covariates for others in covariates_by_term]
        used_gram = gram.rows(columns[is_used])[:, columns[is_used]]
        used_cross = cross[is_used] @ is_projected
        slopes[is_used] += np.linalg.lstsq(used_gram, used_cross, _RANK_TOLERANCE)[0]
    return candidate_basis.combine(
        terms + additive_basis, np.append(coefficients, -slopes), treatment_residual
    )


def _search(
    study: Study,
    across_strata: Residuals,
    candidate_basis: CandidateBasis,
    resampling: Resampling,
    single_precision: bool,
    workers: Workers,
) -> FittedProblem:
    """Search for thresholds and products, and take their non-additive part out of the response.

    The search starts from the groups that an additive forward selection picks.
    ``single_precision`` allows the design's cross-products to be held in single precision.
    """
    residuals = within_strata(across_strata, study)
    design, candidate_basis = transform_within_sets(candidate_basis, residuals)
    treatment_residual = residuals.treatment_residual
    bootstrap_block = resampling.bootstrap_block
    moments = None
    whole_gram = None
    if design.narrow:
        moments = Moments(design.matrix, treatment_residual, resampling, workers, single_precision)
        whole_gram = moments.total
    gram = WeightedGram(design, treatment_residual, whole_gram)

    def additive_fits(response: Array, n_terms: int) -> AdditiveFits:
        corrections = (n_terms, residuals.dependence, residuals.lost_variance)
        return AdditiveFits(gram, response, bootstrap_block, workers, *corrections)

    additive = additive_fits(residuals.outcome_residual, 0)
    effect = search_cate(
        WorkingModel(candidate_basis, residuals, bootstrap_block), additive.forward_selection([])
    )
    nonadditive = _nonadditive_part(effect, candidate_basis, gram)
    candidate_basis.forget_columns()
    if effect.terms:
        additive = additive_fits(residuals.outcome_residual - nonadditive, len(effect.terms))
    return FittedProblem(
        residuals=residuals,
        moments=moments,
        nonadditive=nonadditive,
        additive=additive,
        likely_groups=effect.groups,
        term_tests=effect.term_tests,
        effect=effect,
        candidate_basis=candidate_basis,
        across_strata=across_strata,
    )


def _terms_to_refit(
    problem: FittedProblem, candidate_basis: CandidateBasis
) -> list[InteractionTerm]:
    """The columns and terms of the search's model, less the groups that could well be noise.

    A group stays if its covariate is in one of the terms, or enters a stricter forward selection.
    """
    groups = candidate_basis.design.groups
    significant = problem.additive.forward_selection([], constants.selection.REFIT_FALSE_COVARIATES)
    covariates = set(groups.covariates[significant].tolist())
    for term in problem.effect.terms:
        covariates |= covariates_of(term)
    kept = [group for group in problem.effect.groups if groups.covariates[group] in covariates]
    columns = [(candidate_basis.column_function(column + 1),) for column in groups.columns(kept)]
    return sorted(columns + problem.effect.terms)


def _columns_to_refit(
    study: Study,
    problem: FittedProblem,
    candidate_basis: CandidateBasis,
    terms: list[InteractionTerm],
) -> Array:
    """The (n, m) columns in which a ratio is refitted: the ``terms``, and the strata's effects."""
    columns = candidate_basis.values(terms).T if terms else np.empty((study.n_rows, 0))
    centres = study.assignment.strata.centres()
    if centres is None:
        return columns
    by_stratum = stratum_column(problem.across_strata, centres, study.sample, columns)
    return np.hstack([columns, by_stratum])


def _search_and_refit(
    study: Study,
    model: ScaleModel,
    candidate_basis: CandidateBasis,
    resampling: Resampling,
    single_precision: bool,
    workers: Workers,
) -> FittedProblem:
    """Alternate the search with refits of the outcome model around the effect that it finds.

    The residuals of a ratio are linear in the log ratio only near the model's fit. After a change
    d in the fitted log ratio, the linearisation was off by the order of c d^2, for the treatment
    residual c. So the refits stop once sum c^2 d^4 is small. A difference needs no refits.
    """
    problem = _search(
        study, model.residuals, candidate_basis, resampling, single_precision, workers
    )
    if not constants.components.RATIO_REFITS or not model.max_refits:
        return problem
    first_information = problem.across_strata.treatment_residual**2
    for refit in range(model.max_refits):
        terms = _terms_to_refit(problem, candidate_basis)
        columns = _columns_to_refit(study, problem, candidate_basis, terms)
        if not columns.size:
            break
        effect_before = model.effect
        model = model.refitted_around(columns)
        if refit > 0:
            change = np.asarray(model.effect - effect_before)
            error = problem.residuals.treatment_residual**2 @ change**4
            if error < constants.selection.REFIT_NEGLIGIBLE_ERROR:
                break
        del problem  # frees its cross-products before the next are computed
        problem = _search(
            study, model.residuals, candidate_basis, resampling, single_precision, workers
        )
        information = problem.across_strata.treatment_residual**2
        separated = separating_covariates(terms, candidate_basis, first_information, information)
        problem = replace(problem, separated=separated)
    return problem


def prepare(
    study: Study,
    design: Design,
    configuration: Configuration,
    workers: Workers,
    resampling: Resampling,
    nuisances: Nuisances,
) -> FittedProblem:
    """The regression of one comparison of two arms, weighted for precision where that pays.

    The CATE is fitted before the variance is modelled, so that a strong modifier does not pass for
    heteroscedastic noise. If the rows then get weights, the search is repeated with them.

    Parameters
    ----------
    study : Study
        The rows of the two arms.
    design : Design
        The selector's additive design on those rows.
    configuration : Configuration
        The procedure that will be run.
    workers : Workers
        The threads.
    resampling : Resampling
        The blocks of rows over which sums are taken.
    nuisances : Nuisances
        The fitted models that give the residuals.

    Returns
    -------
    FittedProblem
    """
    candidate_basis = CandidateBasis(study.table, design, workers)
    single_precision = configuration.plain_lasso
    problem = _search_and_refit(
        study, nuisances.model, candidate_basis, resampling, single_precision, workers
    )
    if not configuration.on_residuals or study.outcome.has_model_variance:
        return problem
    residuals = problem.across_strata
    precision = precision_weights(
        residuals.treatment_residual, problem.effect.residuals, nuisances.held_out
    )
    if precision is None:
        return problem
    del problem  # frees its cross-products before the next are computed
    weighted = residuals.weighted(precision)
    return _search(study, weighted, candidate_basis, resampling, single_precision, workers)
