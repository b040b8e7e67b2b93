"""Subgroup estimates pulled towards their common mean, as far as their spread could be chance."""

import numpy as np
from scipy import special

from .._types import Array

_N_SPREADS = 200


def shrunken(estimates: Array, errors: Array) -> tuple[Array, Array]:
    """Posterior means and standard deviations in a normal hierarchical model.

    The true effects' spread has a half-Cauchy prior, scaled by the pooled estimate's error. Its
    long tail leaves a clear difference nearly as it is.
    """
    variances = np.maximum(errors, 1e-9 * errors.max() + 1e-150) ** 2
    quantiles = (np.arange(_N_SPREADS) + 0.5) / _N_SPREADS
    spreads = np.tan(np.pi / 2 * quantiles)[:, None] ** 2 / np.sum(1 / variances)
    precisions = 1 / (variances + spreads)
    total = precisions.sum(axis=1, keepdims=True)
    centres = precisions @ estimates[:, None] / total
    misfit = precisions * (estimates - centres) ** 2 - np.log(precisions)
    chances = special.softmax(-(misfit.sum(axis=1) + np.log(total[:, 0])) / 2)
    pull = variances * precisions
    means = estimates + pull * (centres - estimates)
    mean = chances @ means
    return mean, np.sqrt(chances @ ((1 - pull) * variances + pull**2 / total + (means - mean) ** 2))
