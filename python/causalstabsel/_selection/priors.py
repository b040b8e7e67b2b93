"""Lean a little towards the covariates that plainly predict the outcome.

Those are likelier to be modifiers, and the evidence for them says nothing about the arms, so under
the null hypothesis it is independent of the evidence for modification.
"""

import numpy as np

from .._models.nuisance.fitting import Nuisances
from .._numerics.moments import project
from .._numerics.stepwise import forward_select
from .._types import Array
from .preparation import Prepared

_MOST_PROGNOSTIC = 40  # columns
_PLAINLY = 0.01  # false covariates expected at that evidence
_SELECTION_SHARE, _MOST_ADDED = 0.2, 4.0
_FEW = 3  # with more than this many, being one of them says less


def plainly_prognostic(prepared: Prepared, nuisances: Nuisances, n_candidates: int) -> Array:
    """A mask over the covariates, in which only candidates are marked."""
    gram, workers = prepared.additive.gram, prepared.additive.workers
    groups, weights = gram.design.groups, gram.multiplier**2
    score = project(gram.design.matrix, weights * nuisances.model.prognosis, workers)
    noise = nuisances.model.prognosis_noise(weights, prepared.additive.noise)
    level, every = _PLAINLY / groups.n_covariates, np.arange(groups.n_covariates)
    chosen = forward_select(gram, score, [], max(noise, 1e-12), level, _MOST_PROGNOSTIC)[0]
    return (every < n_candidates) & np.isin(every, groups.owners[chosen])


def global_prior(plain: Array, n_candidates: int) -> Array:
    """Half is spread evenly over the candidates, and half over the plainly prognostic ones."""
    return (np.arange(len(plain)) < n_candidates) / n_candidates + plain / max(plain.sum(), 1)


def leanings(plain: Array, confounded: bool, n_candidates: int) -> Array:
    """Each covariate's part of the chance of false selection, with a mean of 1 over candidates.

    Under confounding, what bias is left falls on the prognostic covariates, so none is favoured.
    """
    if not plain.any() or confounded:
        return np.ones(len(plain))
    added = _SELECTION_SHARE / (1 - _SELECTION_SHARE) * n_candidates / plain.sum()
    weights = 1 + plain * min(added, _MOST_ADDED) * min(_FEW / plain.sum(), 1) ** 2
    return weights / weights[:n_candidates].mean()
