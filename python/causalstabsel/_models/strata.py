"""Each stratum's own allocation ratio and baseline."""

import numpy as np
import pandas as pd

from .._inputs.study import LARGE_STRATUM, Study
from .._types import Array


def allocation(study: Study) -> Array | None:
    """The log odds of treatment in each row's stratum. Small one-armed strata are pooled."""
    if study.strata is None:
        return None
    weights = np.ones(study.n_rows) if study.weights is None else study.weights
    sizes = np.bincount(study.strata)
    pooled = (np.bincount(study.strata, study.treatment) % sizes == 0) & (sizes < LARGE_STRATUM)
    codes = pd.factorize(np.where(pooled[study.strata], -1, study.strata))[0]
    treated, control = (np.bincount(codes, weights * (study.treatment == z)) for z in (1, 0))
    return np.log(np.where(treated > 0, treated, 0.5) / np.where(control > 0, control, 0.5))[codes]


def indicators(baselines: Array | None, n_rows: int) -> Array:
    """A column for each baseline, if there are several."""
    if baselines is None or not baselines.any():
        return np.empty((n_rows, 0))
    return np.eye(baselines.max() + 1)[baselines]


def baseline_means(values: Array, baselines: Array | None, weights: Array) -> Array | float:
    if baselines is None:
        return 0.0
    return (np.bincount(baselines, weights * values) / np.bincount(baselines, weights))[baselines]
