"""Notice when refitting a ratio around a modifier has hidden that modifier.

A test at the refitted ratio is a Wald test. If one arm has almost no events among some patients,
their fitted ratio is close to zero or infinity, and their information on it vanishes. The test then
loses its power, however large the effect is (the Hauck-Donner effect).
"""

from collections.abc import Sequence

import numpy as np

from ... import _constants as constants
from ..._search.candidate_basis import CandidateBasis
from ..._search.terms import InteractionTerm, covariates_of
from ..._types import Array
from ..nonadditive import standard_columns


def separating_covariates(
    terms: Sequence[InteractionTerm], candidate_basis: CandidateBasis, before: Array, after: Array
) -> frozenset[int]:
    """The covariates of the term that best marks the rows whose information has vanished, if any.

    Parameters
    ----------
    terms : sequence of InteractionTerm
        The terms around which the ratio was refitted.
    candidate_basis : CandidateBasis
        Gives their values.
    before, after : (n,) arrays
        Each row's information on its log ratio, under a constant ratio and after the refit.
    """
    has_vanished = after * constants.selection.VANISHED_INFORMATION_FACTOR < before
    least_loss = constants.selection.VANISHED_INFORMATION_SHARE * before.sum()
    if not terms or before[has_vanished].sum() <= least_loss:
        return frozenset()
    values = standard_columns(candidate_basis.values(list(terms)).T)
    associations = np.abs(has_vanished @ values)
    return frozenset(covariates_of(terms[int(np.argmax(associations))]))
