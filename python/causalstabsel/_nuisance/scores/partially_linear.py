"""Scores for the effect of a dose, or for an effect within matched sets.

These studies use a partially linear model (Robinson 1988) on the scale of a link function. Its
linear predictor holds the term u tau(x), where tau is the effect and u is the treatment residual:
the amount of treatment less its mean given the covariates and the matched set. Every regression
maximises the likelihood again, with tau linear in the regression's columns.

Throughout, n is the number of rows, and ``inside`` is an (n,) mask of the rows in one subgroup.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ... import _constants as constants
from ..._regression.sandwich import RobustFit
from ..._regression.separation import SEPARATED
from ..._study.outcomes.scales import DIFFERENCE, RATIO
from ..._study.outcomes.sparse_events import NO_MARGINS, Margins
from ..._types import Array
from ..effect_fit import EffectFit
from .base import Linearisation, Scores

# Numerical: the least information that a score is divided by, as a fraction of the mean.
_MIN_RELATIVE_INFORMATION = 1e-8

_ONE_SIDED_DOSES = "there are no events, or only events, at the lower or at the higher doses"
_ONE_SIDED_SETS = (
    "every matched set that favours an arm favours the same one, so the ratio is zero or infinite"
)


@dataclass(frozen=True)
class PartiallyLinearScores(Scores):
    """Scores for a difference, from a partially linear model of standardised variables.

    Attributes
    ----------
    fit : EffectFit
        The fitted model.
    response_scale : float
        What one unit of the model's linear predictor is, in the units of the outcome.
    treatment_scale : float
        What one unit of its treatment residual is, in the units of the treatment.
    """

    fit: EffectFit
    response_scale: float
    treatment_scale: float

    measure = DIFFERENCE
    refits = True

    def take(self, rows: Array) -> Scores:
        return type(self)(
            *self._study_on(rows), self.fit.take(rows), self.response_scale, self.treatment_scale
        )

    def weighted(self, factors: Array) -> Scores:
        link = replace(self.fit.link, sample=self.fit.link.sample.reweighted(factors))
        return replace(
            self, sample=self.sample.reweighted(factors), fit=replace(self.fit, link=link)
        )

    @property
    def effect_scale(self) -> float:
        """The factor that turns the model's effect into the units of the data."""
        return self.response_scale / self.treatment_scale

    @property
    def _is_dose(self) -> bool:
        return self.assignment.doses is not None

    @cached_property
    def _score_and_information(self) -> tuple[Array, Array]:
        """Each row's score for the effect, u r, and its approximate information, u^2 w.

        r and w are the likelihood's residual and working weight at the fit. Both results are (n,).
        """
        _, residuals, working_weights = self.fit.likelihood.evaluate(self.fit.predictor)
        treatment_residual = self.fit.treatment_residual
        return treatment_residual * residuals, treatment_residual**2 * working_weights

    @property
    def linearised(self) -> Linearisation:
        """The working response, effect + score / information, weighted by the information."""
        score, information = self._score_and_information
        floor = _MIN_RELATIVE_INFORMATION * information.mean() + 1e-300
        information = np.maximum(information, floor)
        working_response = self.fit.effect + score / information
        return Linearisation(self.effect_scale * working_response, information)

    def regress(self, matrix: Array) -> RobustFit:
        return self.fit.regress(matrix, self.effect_scale)

    def dose_response(self, basis: Array, groups: Array) -> RobustFit:
        basis_by_group = (groups[:, :, None] * basis[:, None]).reshape(len(basis), -1)
        return self.fit.refit_curve(basis_by_group, groups, self.response_scale)

    def minimum_margins(self, inside: Array) -> Margins:
        """Score intervals for the risks in two arms say nothing about the slope in a dose."""
        if self._is_dose:
            return NO_MARGINS
        return super().minimum_margins(inside)

    def clipped_to_range(self, columns: dict[str, Array]) -> dict[str, Array]:
        """The outcome's range bounds a difference between arms, but not the slope in a dose."""
        if self._is_dose:
            return columns
        return super().clipped_to_range(columns)

    def is_informative(self, inside: Array) -> bool:
        if not super().is_informative(inside):
            return False
        _, information = self._score_and_information
        return bool(information[inside].any())

    def can_compare(self, groups: Array) -> bool:
        return self.fit.can_compare(groups)

    def _informative_rows_by_arm(self, inside: Array) -> list[Array]:
        """For each arm, a mask of the subgroup's rows that carry information on the effect.

        A row carries none if, say, everyone in its matched set had the same treatment.
        """
        _, information = self._score_and_information
        return self.assignment.arm_masks(inside & (information > 0))

    def why_not_estimable(self, inside: Array) -> str:
        """Beyond the usual needs, each arm must have enough rows that carry information."""
        reason = super().why_not_estimable(inside)
        if reason:
            return reason
        smallest_arm = min(self.sample.count(arm) for arm in self._informative_rows_by_arm(inside))
        if smallest_arm < constants.study.MIN_ARM_SIZE_IN_SUBGROUP:
            return "too few of its matched sets compare the arms"
        return ""


class PartiallyLinearRatioScores(PartiallyLinearScores):
    """Scores for a log ratio, from the same model with a logistic, Poisson or Cox likelihood."""

    measure = RATIO

    def prediction_coefficients(self, matrix: Array) -> Array:
        """The coefficients under a normal prior on each slope. A constant column has no prior."""
        prior_precision = constants.scores.SLOPE_PRIOR_PRECISION * matrix.var(axis=0)
        no_further_columns = matrix[:, :0]
        coefficients, _ = self.fit.refit_effect(matrix, prior_precision, no_further_columns)
        return self.effect_scale * coefficients

    def minimum_margins(self, inside: Array) -> Margins:
        return NO_MARGINS

    def clipped_to_range(self, columns: dict[str, Array]) -> dict[str, Array]:
        """A log ratio has no bounds."""
        return columns

    def _why_extrapolated(self, inside: Array) -> str:
        """A subgroup's ratio is fitted to its own rows, so it is never extrapolated."""
        return ""

    def why_not_estimable(self, inside: Array) -> str:
        """A finite log ratio also needs scores of both signs, and informative outcomes by arm."""
        reason = super().why_not_estimable(inside)
        if reason:
            return reason
        score, _ = self._score_and_information
        has_both_signs = (score[inside] > 0).any() and (score[inside] < 0).any()
        arms = self._informative_rows_by_arm(inside)
        has_informative_arms = all(self.fit.link.is_informative(arm) for arm in arms)
        if has_both_signs and has_informative_arms:
            return ""
        if not self._is_dose:
            return _ONE_SIDED_SETS
        if self.fit.sets is None and not has_informative_arms:
            return _ONE_SIDED_DOSES
        return SEPARATED
