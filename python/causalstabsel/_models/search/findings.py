"""What the search hands on: the fitted effect, and each term's evidence."""

from dataclasses import dataclass

import numpy as np

from ..._numerics.regression import Regression
from ..._types import Array
from .terms import Term
from .working_model import Part, WorkingModel


@dataclass(frozen=True)
class Finding:
    """One term, tested given the rest of the model."""

    term: Term
    share: float
    statistic: float
    influence: Array  # each row's part of its z statistic


@dataclass(frozen=True)
class EffectModel:
    groups: list[int]  # of the design
    findings: list[Finding]
    coefficients: Array  # intercept, groups' columns, found terms
    left: Array
    clear: list[int]  # the covariates with overwhelming evidence

    @property
    def terms(self) -> list[Term]:
        return [finding.term for finding in self.findings]


def finished(state: WorkingModel) -> EffectModel:
    groups, terms = [part for part in state.parts if not isinstance(part, tuple)], state.terms()
    parts: list[Part] = [*groups, *terms]
    fit = state.regression(parts, bool(terms))
    beta = fit.coefficients([*range(1, len(parts) + 1)])
    findings = _findings(state, fit, parts, beta) if terms else []
    return EffectModel(groups, findings, beta, state.left, state.clear)


def _findings(
    state: WorkingModel, fit: Regression, parts: list[Part], beta: Array
) -> list[Finding]:
    """A term's estimate is d'y for a direction d. Row i's influence is d_i times its residual
    without the term, scaled so that the influences add up to the term's z statistic.
    """
    model = list(range(1, len(parts) + 1))
    inverse, terms = fit.inverse(model), state.terms()
    statistics, first = fit.if_dropped(model)[-len(terms) :], len(beta) - len(terms)
    findings = []
    directions = state.predict(parts, inverse[first:])
    for k, (term, statistic, direction) in enumerate(
        zip(terms, statistics, directions, strict=True), first
    ):
        without = state.left + direction * beta[k] / inverse[k, k]
        direction *= without * np.sqrt(statistic) / beta[k]
        findings.append(Finding(term, state.share(term), statistic, direction))
    return findings
