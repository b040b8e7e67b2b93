"""Algorithm 1: selection probabilities over complementary pairs of subsamples."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._numerics.moments import Outcomes
from .._numerics.parallel import Workers
from .._types import Array
from .effects import Effects
from .scoring import CUTOFF, points_kept, running_bound
from .selectors import Selector

_POINTS_PAST_CUTOFF = 2
_PROBE_STEP = 10


@dataclass(frozen=True)
class Procedure:
    """All that a worker needs, whatever the outcomes. It is sent to each worker once."""

    effects: Effects
    selector: Selector
    n_pairs: int
    brief: bool  # one outcome on one subsample takes about a millisecond or less

    def tasks(self, n_pairs: int) -> list[range]:
        step = 4 if self.brief else 2
        return [range(b, min(b + step, 2 * n_pairs)) for b in range(0, 2 * n_pairs, step)]


def count_selections(procedure: Procedure, outcomes: Any, grid: Array, subsamples: range) -> Array:
    """Algorithm 1's loop. The subsamples (line 2) were drawn in the plan."""
    effects, selector = procedure.effects, procedure.selector
    counts: Any = np.uint16(0)
    for subsample in subsamples:  # lines 1 and 8: both halves of each pair
        estimates = effects.estimate(subsample, outcomes)  # lines 3 and 4
        summary = selector.summarise(subsample, estimates)
        counts = counts + selector.select(subsample, summary, grid).astype(np.uint16)  # lines 5-7
    return counts


def replayed_counts(
    procedure: Procedure,
    outcomes: Outcomes,
    grid: Array,
    n_pairs: int,
    workers: Workers,
    label: str,
) -> Array:
    """How many subsamples select each covariate on a known grid: (replay, point, covariate)."""
    prepared = procedure.effects.prepare(outcomes, workers)
    shared, tasks = (procedure, prepared, grid), procedure.tasks(n_pairs)
    return np.asarray(sum(workers.spread(count_selections, shared, tasks, label)))


def _summarise(procedure: Procedure, outcomes: Any, subsamples: range) -> list[tuple[Any, float]]:
    effects, selector = procedure.effects, procedure.selector
    summaries = [selector.summarise(b, effects.estimate(b, outcomes)) for b in subsamples]
    return [(s, selector.largest_lambda(b, s)) for b, s in zip(subsamples, summaries, strict=True)]


class ObservedPaths:
    """Algorithm 1 on the real outcome: the same loop, paused once to fix the grid."""

    def __init__(
        self,
        procedure: Procedure,
        outcomes: Outcomes,
        n_candidates: int,
        delta: float,
        workers: Workers,
    ) -> None:
        self._procedure, self._workers = procedure, workers.unless(procedure.brief)
        self._n_candidates, self._delta = n_candidates, delta
        prepared = procedure.effects.prepare(outcomes, workers)
        tasks = procedure.tasks(procedure.n_pairs)
        done = self._workers.spread(_summarise, (procedure, prepared), tasks, "Subsamples")
        self._summaries, largest = zip(*(one for task in done for one in task), strict=True)
        self.grid = procedure.selector.grid(max(largest))
        if procedure.selector.whole_grid:
            self.probabilities = self.over(procedure.n_pairs, self.grid)
            return
        # The end of the path is dear and past the cutoff. Two pairs show how far to go.
        length, _ = self._follow_to_cutoff(2, 2 * _PROBE_STEP)
        _, probabilities = self._follow_to_cutoff(procedure.n_pairs, length + 2)
        length = points_kept(self._bound(probabilities)) + _POINTS_PAST_CUTOFF
        self.grid, self.probabilities = self.grid[:length], probabilities[:length]

    def over(self, n_pairs: int, grid: Array) -> Array:
        """Selection probabilities from the first ``n_pairs`` pairs, as (point, covariate)."""
        select, summaries = self._procedure.selector.select, self._summaries

        def count(subsamples: range) -> Any:
            return sum(select(b, summaries[b], grid)[0].astype(np.intp) for b in subsamples)

        counts = self._workers.map(count, self._procedure.tasks(n_pairs))
        return np.sum(counts, axis=0) / (2 * n_pairs)

    def _bound(self, probabilities: Array) -> Array:
        candidates, grid = probabilities[:, : self._n_candidates], self.grid[: len(probabilities)]
        return running_bound(candidates, grid, self._procedure.n_pairs, self._delta)

    def _follow_to_cutoff(self, n_pairs: int, length: int) -> tuple[int, Array]:
        while True:
            probabilities = self.over(n_pairs, self.grid[:length])
            bound = self._bound(probabilities)
            if length >= len(self.grid) or (bound[-_POINTS_PAST_CUTOFF:] > CUTOFF).all():
                return min(length, points_kept(bound) + _POINTS_PAST_CUTOFF), probabilities
            length += _PROBE_STEP
