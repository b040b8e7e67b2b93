"""Subgroup estimates pulled towards their common mean, as far as their spread could be chance."""

import numpy as np
from scipy import special

from .._types import Array

_N_SPREADS = 200


def shrunken(estimates: Array, errors: Array) -> tuple[Array, Array]:
    """Posterior means and standard deviations in the normal hierarchical model

        estimate_k ~ N(effect_k, v_k),    effect_k ~ N(centre, tau^2),

    with a flat prior on the centre (Gelman et al., Bayesian Data Analysis, section 5.4). Given
    tau, let W_k = 1 / (v_k + tau^2), W their sum, and B_k = v_k W_k. Then

        centre    = sum W_k estimate_k / W,
        mean_k    = estimate_k + B_k (centre - estimate_k),
        var_k     = (1 - B_k) v_k + B_k^2 / W,
        p(data | tau)  ~  sqrt(prod W_k / W) exp(-sum W_k (estimate_k - centre)^2 / 2).

    These are mixed over quantiles of tau's half-Cauchy prior, which is scaled by the pooled
    estimate's error. Its long tail leaves a clear difference nearly as it is.
    """
    variances = np.maximum(errors, 1e-9 * errors.max() + 1e-150) ** 2
    quantiles = (np.arange(_N_SPREADS) + 0.5) / _N_SPREADS
    tau_squared = np.tan(np.pi / 2 * quantiles)[:, None] ** 2 / np.sum(1 / variances)
    precisions = 1 / (variances + tau_squared)  # W_k
    total = precisions.sum(axis=1, keepdims=True)  # W
    centres = precisions @ estimates[:, None] / total
    misfit = precisions * (estimates - centres) ** 2 - np.log(precisions)
    posterior = special.softmax(-(misfit.sum(axis=1) + np.log(total[:, 0])) / 2)
    shrinkage = variances * precisions  # B_k
    means = estimates + shrinkage * (centres - estimates)
    given_tau = (1 - shrinkage) * variances + shrinkage**2 / total
    mean = posterior @ means
    return mean, np.sqrt(posterior @ (given_tau + (means - mean) ** 2))
