"""Whether a linear outcome model may be trusted to reach where the arms barely overlap.

Selection on residuals learns only from rows that could have had either arm. Under strong
confounding that gives up half the information or more, which a correct linear model recovers.
"""

from itertools import combinations

import numpy as np
from scipy import special

from .._inputs.study import Study
from .._numerics.design import TALL_ROWS, Design
from .._types import Array
from .nuisance import Nuisances

MOST_INFORMATION = 0.75
TEST_LEVEL = 0.03  # for each of three families of departures
_TOP_CONFOUNDERS, _TOP_PROGNOSTIC = 12, 8


def _departures(matrix: Array, nuisances: Nuisances) -> list[Array]:
    """Squares, products of the columns that matter most, and products with the propensity."""
    targets = np.column_stack([special.logit(nuisances.propensity), nuisances.y])
    strength = np.abs(np.linalg.lstsq(matrix, targets, rcond=None)[0][1:])
    confounders, prognostic = np.argsort(-strength.round(9), axis=0, kind="stable").T
    top = np.union1d(confounders[:_TOP_CONFOUNDERS], prognostic[:_TOP_PROGNOSTIC]) + 1
    products = [matrix[:, a] * matrix[:, b] for a, b in combinations(top, 2)]
    families = [matrix[:, 1:] ** 2, matrix * nuisances.propensity[:, None]]
    return [*families, np.column_stack(products)] if products else families


def should_extrapolate(study: Study, design: Design, nuisances: Nuisances) -> bool:
    """True if overlap costs much information and no robust score test finds a lack of fit.

    A tall study never extrapolates: bias grows with its size, and power is the lesser worry.
    """
    matrix, treatment = design.matrix, study.treatment
    arms = [treatment == arm for arm in (0, 1)]
    if (
        study.clusters is not None
        or study.n_rows >= TALL_ROWS
        or min(arm.sum() for arm in arms) < 4 * matrix.shape[1]
        or nuisances.residuals.contrast.var() > MOST_INFORMATION * treatment.var()
    ):
        return False
    for terms in _departures(matrix, nuisances):
        left = np.column_stack([nuisances.y, terms])
        for arm in arms:
            left[arm] -= matrix[arm] @ np.linalg.lstsq(matrix[arm], left[arm], rcond=None)[0]
        scores = (left[:, 1:] * left[:, :1])[:, left[:, 1:].std(axis=0) > 1e-8]
        free = 1 - 2 * matrix.shape[1] / len(matrix)
        statistics = free * scores.sum(axis=0) ** 2 / np.maximum((scores**2).sum(axis=0), 1e-300)
        if (special.chdtrc(1, statistics) * len(statistics) < TEST_LEVEL).any():
            return False
    return True
