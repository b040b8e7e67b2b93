"""The statistic on which each covariate was selected, for inference conditional on the selection.

Stability selection has no simple selection event, so it is approximated by a test. A covariate is
taken to be selected when the score statistic of one of its components, which is a group of columns
or a term from the search, passes the threshold of a weighted Benjamini-Hochberg rule. That is the
chi-square quantile with the upper tail

    f q R w a / p,

for R covariates selected of p at the target q, the hypothesis weight w, the component's alpha share
a, and f = ``SELECTION_LEVEL_FACTOR``. If the target is a number of false positives, R is left out.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from .. import _constants as constants
from .._inputs.settings import Target
from .._regression.least_squares import log_p_values
from .._search.additive import AdditiveFits
from .._search.findings import TermTest
from .._search.terms import covariates_of
from .._study.study import Study
from .._types import Array
from .paths.shape_shares import selection_shares
from .preparation import RLearnerProblem

# Numerical: a direction whose singular value is under this, relative to the norm of the treatment
# residual, is spanned by the other columns.
_RANK_TOLERANCE = 1e-6


@dataclass(frozen=True)
class SelectionStatistic:
    """The length of a vector of scores, each about normal with a variance of 1.

    Attributes
    ----------
    covariates : list of str
        The covariates that were selected on it. There are several if it is a product's score.
    length : float
        The vector's Euclidean norm.
    size : int
        The number of scores.
    threshold : float
        The threshold that the length had to pass.
    influence : (n,) array
        For each row, the influence of its sampling unit on the length. The squares add up to 1
        over the units, or to less if the data are separated.
    """

    covariates: list[str]
    length: float
    size: int
    threshold: float
    influence: Array


@dataclass(frozen=True)
class _ScoreVector:
    """The ``size`` standardised scores of a component, with each row's influence on their norm."""

    length: float
    size: int
    alpha_share: float
    influence: Array

    @property
    def significance(self) -> float:
        """Minus the log of the weighted p-value, which is the p-value over the alpha share."""
        log_p_value = log_p_values(np.array(self.length**2), self.size)
        return float(np.log(self.alpha_share) - log_p_value)


def _term_scores(test: TermTest) -> _ScoreVector:
    """The one score of a threshold or product, as the search tested it."""
    return _ScoreVector(float(np.sqrt(test.statistic)), 1, test.alpha_share, test.influence)


def _group_scores(
    additive: AdditiveFits, group: int, alpha_share: float, given_groups: list[int]
) -> _ScoreVector:
    """The scores of a group of the design, given the intercept and ``given_groups``.

    Let X be the group's columns times the treatment residual, and y the response, each with the
    given columns projected out. The scores are s = X'y, their common variance is v, and the length
    is L = |s| / sqrt(v). Row i has the influence (X s)_i u_i / (v L), where u is the residual of y
    on X.
    """
    groups = additive.groups
    matrix = additive.design.matrix
    treatment_residual = additive.treatment_residual[:, None]
    given = np.linalg.qr(treatment_residual * matrix[:, groups.with_intercept(given_groups)])[0]
    columns = treatment_residual * matrix[:, 1 + groups.columns([group])]
    columns -= given @ (given.T @ columns)
    response = additive.response - given @ (given.T @ additive.response)
    # Make the scores uncorrelated. With several arms, the stacked design has done so already.
    if groups.copies == 1:
        vectors, singular_values, _ = np.linalg.svd(columns, full_matrices=False)
        is_kept = singular_values > _RANK_TOLERANCE * np.linalg.norm(treatment_residual)
        columns = vectors * is_kept

    scores = response @ columns
    mean_square = float(np.mean(np.sum(columns**2, axis=0)))
    variance = additive.group_variances[group] * max(mean_square, 1e-300)
    length = float(np.sqrt(scores @ scores / variance))
    residual = response - columns @ np.linalg.lstsq(columns, response, None)[0]
    influence = (columns @ scores) * residual
    influence /= variance * max(length, 1e-9)
    return _ScoreVector(length, columns.shape[1], alpha_share, influence)


def _deciding_scores(
    groups: list[_ScoreVector], terms: list[_ScoreVector], level: float
) -> tuple[_ScoreVector, float]:
    """The scores on which one covariate was selected, and the threshold for their length.

    The most significant component sets the threshold, by a test at ``level`` times its alpha
    share. If it is a term, its score stands alone. If it is a group, all of the covariate's groups
    are joined in one vector, and the threshold grows in proportion to the length. That is because
    a chance excess in any one group helps the covariate to be selected.
    """
    components = [*groups, *terms]
    position = max(range(len(components)), key=lambda k: components[k].significance)
    best = components[position]
    tail = np.clip(level * best.alpha_share, 1e-30, constants.selection.MAX_TAIL_PROBABILITY)
    threshold = float(np.sqrt(special.chdtri(best.size, tail)))
    if position >= len(groups):
        return best, threshold

    length = float(np.linalg.norm([group.length for group in groups]))
    size = sum(group.size for group in groups)
    influence = np.sum([group.influence * group.length for group in groups], axis=0)
    joined = _ScoreVector(length, size, 1.0, influence / max(length, 1e-9))
    return joined, threshold * length / max(best.length, 1e-9)


def selection_level(target: Target, n_selected: int, n_candidates: int) -> float:
    """The p-value f q R / p, under which a covariate of weight 1 is taken to be selected."""
    level = constants.selection.SELECTION_LEVEL_FACTOR * target.level
    if target.is_rate:
        level *= n_selected
    return level / n_candidates


def selection_statistics(
    study: Study,
    regression: RLearnerProblem,
    rows: Array | slice,
    target: Target,
    selected: list[int],
    hypothesis_weights: Array,
) -> list[SelectionStatistic]:
    """The statistics behind a selection. Covariates that entered by one product share one.

    Each group is tested given the likely groups of the other selected covariates. The lengths and
    thresholds are then divided by a sandwich standard error, as the estimates that they will
    correct have sandwich errors too.

    Parameters
    ----------
    study : Study
        Gives the names and the sampling units.
    regression : RLearnerProblem
        The regression in which the covariates were selected.
    rows : array or slice
        The study's row for each row of that regression.
    target : Target
        The error rate that the selection held.
    selected : list of int
        The selected covariates.
    hypothesis_weights : (covariates,) array
        With a mean of 1 over the candidates.

    Returns
    -------
    list of SelectionStatistic
    """
    additive = regression.additive
    covariate_of_group = additive.groups.covariates
    alpha_shares = selection_shares(additive)
    units = study.sample.units
    level = selection_level(target, len(selected), study.n_candidates)

    statistics: dict[tuple[float, int], SelectionStatistic] = {}
    for j in selected:
        given_groups = [
            group
            for group in regression.likely_groups
            if covariate_of_group[group] != j and covariate_of_group[group] in selected
        ]
        groups = [
            _group_scores(additive, int(group), float(alpha_shares[group]), given_groups)
            for group in np.flatnonzero(covariate_of_group == j)
        ]
        terms = [
            _term_scores(test) for test in regression.term_tests if j in covariates_of(test.term)
        ]
        if study.between_strata[j]:
            # Its evidence within strata is that of its products alone.
            groups = []
            if not terms:
                continue
        scores, threshold = _deciding_scores(groups, terms, level * hypothesis_weights[j])

        key = (scores.length, scores.size)  # the same for each covariate of a product
        if key not in statistics:
            unit_influence = np.bincount(units[rows], scores.influence, study.sample.n_units)
            sandwich_error = max(float(np.linalg.norm(unit_influence)), 1e-300)
            error = float(np.clip(sandwich_error, *constants.selection.SELECTION_ERROR_RANGE))
            # In a separated group the residuals vanish, and so does that group's influence. To
            # scale up what is left would credit the statistic's whole error to the other rows.
            influence_norm = max(sandwich_error, constants.selection.SELECTION_VANISHED_ERROR)
            influence = unit_influence[units] / influence_norm
            statistics[key] = SelectionStatistic(
                [], scores.length / error, scores.size, threshold / error, influence
            )
        statistics[key].covariates.append(study.names[j])
    return list(statistics.values())
