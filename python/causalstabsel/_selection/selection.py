"""Causal stability selection, from the fitted nuisance models to each candidate's scores.

A covariate's stability score measures how consistently it is selected over half-samples. It becomes
an expected number of false positives (efp) in one of two ways: by the bound in Theorem 3 of the
paper, "Causal stability selection", or by a wild bootstrap, which is the default.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy import special

from .. import _constants as constants
from .._design.matrices import DesignMatrices
from .._inputs.choices import Custom
from .._inputs.settings import Settings, Target
from .._nuisance.fitting import Nuisances
from .._numerics.parallel import Workers
from .._numerics.resampling import BootstrapResponses, Resampling
from .._search.findings import TermTest
from .._search.terms import covariates_of
from .._study.study import Study
from .._types import Array
from .arms.arm_tests import ArmTests
from .arms.between_strata import BetweenStrata
from .arms.comparisons import prepare_comparisons
from .arms.directions import Direction, find_directions
from .arms.problem import JointProblem
from .assembly import assemble
from .detectable import detectable
from .global_test import GroupScores, global_p_value
from .marker_groups.scores import MarkerGroupScores, score_groups
from .paths.scoring import EfpScores, bound_efp, points_kept, running_bound, with_q_values
from .paths.stability import ObservedSelections
from .priors import global_test_weights, prognostic_weights, with_mean_one
from .rounds import Rounds, max_rounds
from .selection_statistics import SelectionStatistic, selection_level, selection_statistics


@dataclass(frozen=True)
class Selection:
    """The scores of the p candidates. The paper's bound leaves the optional fields empty.

    Attributes
    ----------
    scored : EfpScores
        The stability scores, efp scores and q-values, with Monte Carlo errors.
    efp_bound : (p,) array
        The efp scores by the paper's bound.
    grid : (points,) array
        The selector's penalties.
    paths : (points, p) array
        The selection probabilities along that grid.
    ranking : (p,) array
        The candidates, strongest first.
    n_pairs, n_replicates : int
        The pairs of subsamples and the bootstrap replicates that were used.
    hypothesis_weights : (p,) array
        The hypothesis weights, as they are reported.
    sets : (list of arrays, EfpScores), optional
        A partition of the candidates into correlated sets, and the sets' scores.
    interacting_pairs : sequence of (int, int)
        The covariates that modify the effect jointly.
    global_p_value : float, optional
        For the hypothesis that the effect is constant.
    detectable : ((p,) array, list of str), optional
        The minimum detectable modifications, and whether each is per "sd" or per "group".
    groups : MarkerGroupScores, optional
        The scores of the user's groups of candidates.
    arm_tests : ArmTests, optional
        With several arms, the tests of which arms each selected covariate modifies.
    selection_statistics : sequence of SelectionStatistic
        The statistics on which the covariates were selected, if those were asked for.
    directions : sequence of Direction
        Which way each selected covariate acts.
    separated : sequence of int
        The candidates that were not selected, and along which a ratio is near 0 or infinity.
    """

    scored: EfpScores
    efp_bound: Array
    grid: Array
    paths: Array
    ranking: Array
    n_pairs: int
    hypothesis_weights: Array
    n_replicates: int = 0
    sets: tuple[list[Array], EfpScores] | None = None
    interacting_pairs: Sequence[tuple[int, int]] = ()
    global_p_value: float | None = None
    detectable: tuple[Array, list[str]] | None = None
    groups: MarkerGroupScores | None = None
    arm_tests: ArmTests | None = None
    selection_statistics: Sequence[SelectionStatistic] = ()
    directions: Sequence[Direction] = ()
    separated: Sequence[int] = ()


def _ranking(scored: EfpScores, probabilities: Array, group_scores: GroupScores) -> Array:
    """The p candidates in order of their efp scores.

    Ties go to the larger stability score, then to the larger sum of the (points, p) selection
    ``probabilities``, and then to the larger Bayes factor on all rows.
    """
    log_bayes_factors = group_scores.largest_by_covariate()[: len(scored.efp)]
    rounded = log_bayes_factors.round(constants.selection.RANKING_DECIMALS)
    return np.lexsort((-rounded, -probabilities.sum(axis=0), -scored.stability, scored.efp))


def _selected(scored: EfpScores, ranking: Array, target: Target, study: Study) -> list[int]:
    """The candidates that meet the target, strongest first.

    Each must have a positive stability score, unless it is judged between strata.
    """
    error_rates = scored.q_values if target.is_rate else scored.efp
    has_evidence = (scored.stability > 0) | study.between_strata[: study.n_candidates]
    is_selected = target.is_met(error_rates) & has_evidence
    return list(ranking[is_selected[ranking]].tolist())


def _interacting_pairs(term_tests: Sequence[TermTest], n_covariates: int) -> list[tuple[int, int]]:
    """The pairs of covariates in the search's significant products, strongest first.

    A term counts if its p-value is at most its alpha share over the number of covariates.
    """
    significant = [
        test
        for test in term_tests
        if special.chdtrc(1, test.statistic) * n_covariates <= test.alpha_share
    ]
    pairs: list[tuple[int, int]] = []
    for test in sorted(significant, key=lambda test: -test.statistic):
        pairs.extend(combinations(sorted(covariates_of(test.term)), 2))
    return list(dict.fromkeys(pairs))


def _select_by_bound(
    study: Study,
    designs: DesignMatrices,
    settings: Settings,
    workers: Workers,
    resampling: Resampling,
    nuisances: Nuisances,
) -> Selection:
    """The paper's Algorithm 1, with efp scores from its bound. See ``select``.

    Those are min(p, I / s) for the bound I and the stability score s. So below the cap of p, an
    efp score has the same relative Monte Carlo error as s.
    """
    p = study.n_candidates
    delta = settings.delta
    order = settings.bound_order
    outcome = nuisances.y
    between = None
    comparisons = None
    centres = study.assignment.strata.centres()
    if centres is not None:
        comparisons = prepare_comparisons(
            study, designs, settings.configuration, workers, resampling, [nuisances]
        )
        between = BetweenStrata.of(study, comparisons)
        effects = comparisons[0].regression.unexplained_between(study, centres)
        outcome = outcome - effects * (study.assignment.treatment - nuisances.propensity)
    if isinstance(settings.configuration.learner, Custom):
        outcome = study.outcome.for_user_learner(outcome * nuisances.outcome_sd)
    procedure = assemble(study, designs, settings, workers, resampling, nuisances)
    response = BootstrapResponses.observed(outcome, resampling)
    paths = ObservedSelections(procedure, response, workers).paths(p, delta, order)
    efp = bound_efp(paths.probabilities[:, :p], paths.grid, resampling.n_pairs, delta, order)

    # Keep the part of the grid that those scores used.
    bound = running_bound(paths.probabilities[:, :p], paths.grid, resampling.n_pairs, delta, order)
    paths = paths.head(points_kept(bound))
    probabilities = paths.probabilities[:, :p]
    stability = paths.scores(delta, order)[:p]
    errors = efp * paths.score_errors(delta, order)[:p] / np.maximum(stability, 1e-300)
    errors = np.where(efp < p, errors, 0)
    scored = with_q_values(stability, efp, errors, settings.generator("errors"))
    if between is not None:
        scored = between.rescored(scored, np.ones(p), settings)

    group_scores = GroupScores(
        designs.for_selector, nuisances.model.residuals, resampling.bootstrap_block, workers
    )
    ranking = _ranking(scored, probabilities, group_scores)
    selected = _selected(scored, ranking, settings.target, study)
    directions = []
    if selected:
        comparisons = comparisons or prepare_comparisons(
            study, designs, settings.configuration, workers, resampling, [nuisances]
        )
        directions = find_directions(study, comparisons, selected)
    return Selection(
        scored=scored,
        efp_bound=scored.efp,
        grid=paths.grid,
        paths=probabilities,
        ranking=ranking,
        n_pairs=resampling.n_pairs,
        hypothesis_weights=np.ones(p),
        directions=directions,
    )


def _select_by_bootstrap(
    study: Study,
    designs: DesignMatrices,
    settings: Settings,
    workers: Workers,
    resampling: Resampling,
    fitted: list[Nuisances],
    with_statistics: bool,
) -> Selection:
    """Stability selection whose efp scores are calibrated by a wild bootstrap. See ``select``."""
    p = study.n_candidates
    target = settings.target
    problem = JointProblem(study, designs, settings.configuration, workers, resampling, fitted)
    regression = problem.regression

    # Hypothesis weights come from the prognosis by default, and otherwise from the user.
    is_prognostic = problem.strongly_prognostic()
    if settings.priors.kind != "auto":
        is_prognostic = np.zeros_like(is_prognostic)
    selector_weights = prognostic_weights(is_prognostic, problem.confounded, p)
    user_weights = settings.priors.weights(study.names)
    stated_weights = with_mean_one(user_weights) if np.ptp(user_weights) > 0 else None

    # Run further rounds while a covariate or a set is within Monte Carlo error of the target.
    rounds = Rounds(study, designs, settings, workers, problem, selector_weights, stated_weights)
    between = problem.between_strata
    weights = rounds.hypothesis_weights.copy()  # those that are in force
    if stated_weights is not None:
        weights[:p] = stated_weights

    def scores() -> tuple[EfpScores, list[Array], EfpScores]:
        scored, sets, set_scores = rounds.scores()
        scored = between.rescored(scored, weights[:p], settings)
        return scored, sets, between.rescored_sets(set_scores, sets, weights[:p], settings)

    scored, sets, set_scores = scores()
    for _ in range(max_rounds(problem, settings) - 1):
        if not scored.borderline(target).any() and not set_scores.borderline(target).any():
            break
        rounds.add_round()
        scored, sets, set_scores = scores()

    paths = rounds.paths
    probabilities = paths.probabilities[:, :p]
    bootstrap_block = problem.resampling.bootstrap_block
    group_scores = GroupScores(
        regression.additive.design, regression.residuals, bootstrap_block, workers
    )
    ranking = _ranking(scored, probabilities, group_scores)
    selected = _selected(scored, ranking, target, study)

    selector_weights = rounds.hypothesis_weights[:p]
    reported_weights = user_weights * selector_weights / selector_weights.min()
    global_weights = global_test_weights(is_prognostic, p)
    if stated_weights is not None:
        global_weights[:p] = stated_weights

    detectable_sizes = None
    if rounds.is_default_selector:
        correlations = rounds.sets.largest_correlations
        sizes, per = detectable(study, regression.additive, target.level, weights, correlations)
        sizes[between.candidates] = np.nan
        detectable_sizes = (problem.effect_scale * sizes, per)
    arm_tests = problem.arm_tests(selected, target)
    statistics: list[SelectionStatistic] = []
    if with_statistics:
        statistics = selection_statistics(
            study, regression, problem.rows, target, selected, weights
        )
        levels = selection_level(target, len(selected), p) * weights
        statistics += between.selection_statistics(study, selected, levels)
    within_weights = np.where(study.between_strata, 0, global_weights)
    p_value = global_p_value(
        group_scores, within_weights, regression.term_tests, settings.generator("flips"), workers
    )
    if len(between.candidates):
        p_value = between.global_p_value(p_value, global_weights[:p])
    groups = None
    if settings.groups.members:
        members = settings.groups.positions(study.names)
        groups = score_groups(study, problem, members, weights, stated_weights, target)
    order = settings.bound_order
    efp_bound = bound_efp(probabilities, paths.grid, paths.n_pairs, settings.delta, order)
    efp_bound[between.candidates] = p
    separated = {j for own in problem.comparisons for j in own.regression.separated}
    return Selection(
        scored=scored,
        efp_bound=efp_bound,
        grid=paths.grid,
        paths=probabilities,
        ranking=ranking,
        n_pairs=paths.n_pairs,
        hypothesis_weights=reported_weights,
        n_replicates=rounds.n_replicates,
        sets=(sets, set_scores),
        interacting_pairs=_interacting_pairs(regression.term_tests, len(global_weights)),
        global_p_value=p_value,
        detectable=detectable_sizes,
        groups=groups,
        arm_tests=arm_tests,
        selection_statistics=statistics,
        directions=find_directions(study, problem.comparisons, selected, arm_tests),
        separated=sorted(separated.intersection(range(p)).difference(selected)),
    )


def select(
    study: Study,
    designs: DesignMatrices,
    settings: Settings,
    workers: Workers,
    resampling: Resampling,
    fitted: list[Nuisances],
    with_statistics: bool = False,
) -> Selection:
    """Score every candidate, by the bootstrap or by the paper's bound as the settings say.

    Parameters
    ----------
    study, designs, settings, workers
        The data, its design matrices, the user's settings, and the threads.
    resampling : Resampling
        The pairs of subsamples.
    fitted : list of Nuisances
        The outcome and propensity models of each comparison with the control. The bound takes a
        study with only one comparison.
    with_statistics : bool
        Whether to compute the statistics that estimates need to correct for the selection.

    Returns
    -------
    Selection
    """
    if settings.configuration.calibrated:
        return _select_by_bootstrap(
            study, designs, settings, workers, resampling, fitted, with_statistics
        )
    return _select_by_bound(study, designs, settings, workers, resampling, fitted[0])
