"""Measure the stability score's null distribution by replaying the procedure.

This is a wild-bootstrap estimate, not a finite-sample theorem, and it is not in the paper.
"""

from dataclasses import dataclass

import numpy as np

from .._inputs.settings import Settings
from .._numerics.moments import Outcomes
from .._numerics.parallel import Workers
from .._types import Array
from .null_model import NullFit, NullModels
from .scoring import stability_scores
from .stability import ObservedPaths, Procedure, replayed_counts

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


class _Replayer:
    def __init__(
        self, procedure: Procedure, grid: Array, n_cells: int, settings: Settings, workers: Workers
    ) -> None:
        self.procedure, self.grid, self.n_cells, self.workers = procedure, grid, n_cells, workers
        self.delta, self.generator = settings.delta, settings.generator("signs")

    def scores(self, null: NullFit, n_replays: int, n_pairs: int, label: str) -> Array:
        scores = []
        for start in range(0, n_replays, _REPLAYS_AT_ONCE):
            shape = (self.n_cells, min(_REPLAYS_AT_ONCE, n_replays - start))
            signs = 2 * self.generator.integers(2, size=shape, dtype=np.int8).T - 1
            outcomes = Outcomes(null.fitted, null.residual, signs)
            counts = replayed_counts(
                self.procedure, outcomes, self.grid, n_pairs, self.workers, label
            )
            scores += [
                stability_scores(one / (2 * n_pairs), self.grid, self.delta) for one in counts
            ]
        return np.array(scores)


def _global_p_value(scores: Array, null: Array) -> float:
    strength = (np.vstack([scores, null]) ** 2).sum(axis=1)
    return float((strength >= strength[0] * _TIE).mean())


def _pilot(scores: Array, null: Array, lasso: bool) -> tuple[Array, Array]:
    """The likely modifiers, strongest first, and those whose products are worth testing."""
    likely = (calibrated_efp(scores, null, np.ones(len(scores), bool)) <= PILOT_EFP) & (scores > 0)
    ranked = np.argsort(-scores, kind="stable")
    pilot = ranked[likely[ranked]]
    if lasso:
        return pilot, pilot[:0]
    # Trees are drawn to a covariate that drives the variance, so it must beat its own replays.
    # An unfitted product drives the variance too, but has a robust test of its own.
    beats_itself = (null >= scores * _TIE).mean(axis=0) <= PILOT_EFP / len(scores)
    return pilot[beats_itself[pilot]], pilot


def calibrate(
    procedure: Procedure,
    observed: ObservedPaths,
    models: NullModels,
    n_candidates: int,
    settings: Settings,
    workers: Workers,
) -> Calibration:
    grid, delta, p = observed.grid, settings.delta, n_candidates
    replayer = _Replayer(procedure, grid, int(models.cell.max()) + 1, settings, workers)

    # A short round with no modifiers gives the global test and the pilot set.
    n_pairs, n_replays = min(PILOT_PAIRS, procedure.n_pairs), settings.n_replays
    first = stability_scores(observed.over(n_pairs, grid), grid, delta)
    short = replayer.scores(models.constant_effect(), 2 * n_replays - 1, n_pairs, "Pilot replays")
    model = models.fit(*_pilot(first, short, settings.configuration.lasso is not None), p)

    null = replayer.scores(model, n_replays, procedure.n_pairs, "Replays")[:, :p]
    scores = stability_scores(observed.probabilities[:, :p], grid, delta)
    efp = calibrated_efp(scores, null, outside=~np.isin(np.arange(p), model.modifiers))
    return Calibration(efp, _global_p_value(first[:p], short[:, :p]))
