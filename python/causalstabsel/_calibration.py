"""Measure the stability score's null distribution by replaying the procedure.

This is a wild-bootstrap estimate, not a finite-sample theorem, and it is not in the paper.
"""

from dataclasses import dataclass

import numpy as np

from ._moments import Outcomes
from ._null_model import NullFit, NullModels
from ._parallel import Workers
from ._scoring import stability_scores
from ._settings import LASSO_SELECTORS, Settings, is_one_of
from ._stability import ObservedPaths, Procedure, replayed_counts
from ._types import Array

PILOT_PAIRS = 12
PILOT_EFP = 1.0
_REPLAYS_AT_ONCE = 100
_TIE = 1 - 1e-9


@dataclass(frozen=True)
class Calibration:
    efp: Array
    global_p_value: float


def calibrated_efp(scores: Array, replayed: Array, outside: Array) -> Array:
    """Expected false positives at each score, from the replayed scores of covariates ``outside``.

    The count is scaled up to all covariates, because the pilot set holds the luckiest nulls.
    """
    null = np.sort(replayed[:, outside], axis=None)
    count = len(null) - np.searchsorted(null, scores * _TIE)
    return np.minimum((1 + count / outside.mean()) / len(replayed), len(scores))


def calibrate(
    procedure: Procedure,
    observed: ObservedPaths,
    models: NullModels,
    n_candidates: int,
    settings: Settings,
    workers: Workers,
) -> Calibration:
    grid, delta, generator = observed.grid, settings.delta, settings.generator("signs")
    n_cells = int(models.cell.max()) + 1

    def replay(null: NullFit, n_replays: int, n_pairs: int, label: str) -> Array:
        scores = []
        for start in range(0, n_replays, _REPLAYS_AT_ONCE):
            shape = (n_cells, min(_REPLAYS_AT_ONCE, n_replays - start))
            signs = 2 * generator.integers(2, size=shape, dtype=np.int8).T - 1
            outcomes = Outcomes(null.fitted, null.residual, signs)
            counts = replayed_counts(procedure, outcomes, grid, n_pairs, workers, label)
            scores += [stability_scores(one / (2 * n_pairs), grid, delta) for one in counts]
        return np.array(scores)

    # A short round with no modifiers gives the global test and the pilot set.
    n_pairs = min(PILOT_PAIRS, procedure.n_pairs)
    first = stability_scores(observed.over(n_pairs, grid), grid, delta)
    null = replay(models.constant_effect(), 2 * settings.n_replays - 1, n_pairs, "Pilot replays")
    strength = (np.vstack([first, null])[:, :n_candidates] ** 2).sum(axis=1)
    likely = (calibrated_efp(first, null, np.ones(len(first), bool)) <= PILOT_EFP) & (first > 0)
    ranked = np.argsort(-first, kind="stable")
    pilot, factors = ranked[likely[ranked]], ranked[:0]
    if not is_one_of(settings.selector, LASSO_SELECTORS):
        # Trees are drawn to a covariate that drives the variance, so it must beat its own replays.
        # An unfitted product drives the variance too, but has a robust test of its own.
        beats_itself = (null >= first * _TIE).mean(axis=0) <= PILOT_EFP / len(first)
        pilot, factors = pilot[beats_itself[pilot]], pilot

    model = models.fit(pilot, factors, n_candidates)
    null = replay(model, settings.n_replays, procedure.n_pairs, "Replays")[:, :n_candidates]
    scores = stability_scores(observed.probabilities[:, :n_candidates], grid, delta)
    outside = ~np.isin(np.arange(n_candidates), model.modifiers)
    return Calibration(
        efp=calibrated_efp(scores, null, outside),
        global_p_value=float((strength >= strength[0] * _TIE).mean()),
    )
