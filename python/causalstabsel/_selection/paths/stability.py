"""The paper's Algorithm 1: selection probabilities over complementary pairs of subsamples.

A base selector is run on both subsamples of each of B disjoint pairs (Shah and Samworth 2013),
along a grid of penalties lambda. A covariate's selection probability at lambda is the fraction of
the 2B subsamples that select it, and its *path* is that probability along the grid.

Sets of correlated covariates are counted too. So the last axis of the arrays here runs over
*hypotheses*: first the covariates, and then the sets.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ... import _constants as constants
from ..._numerics.parallel import Sent, Workers
from ..._numerics.resampling import BootstrapResponses
from ..._types import Array
from .lasso_selector import LassoSelector
from .responses import SubsampleResponses
from .scoring import points_kept, running_bound, stability_scores
from .selectors import Selector
from .sets import CorrelatedSets
from .term_selector import TermSelector

# Speed: the subsamples in one task, and the same if each takes very little time.
_TASK_SUBSAMPLES = 2
_QUICK_TASK_SUBSAMPLES = 4

# Speed: the end of the paper's grid is slow to solve, and is not scored. So paths are solved on a
# leading part, which grows by steps until its last few points are past the bound's cutoff. A pilot
# run on a few pairs finds about how long that part must be.
_POINTS_PAST_CUTOFF = 2
_POINTS_PER_STEP = 10
_PILOT_PAIRS = 2
_PILOT_POINTS = 20
_POINTS_PAST_PILOT = 2


@dataclass(frozen=True)
class Procedure:
    """The parts of Algorithm 1 that are the same for every response. A worker gets them once.

    Attributes
    ----------
    responses : SubsampleResponses
        Gives the selector's response on each subsample.
    selector : Selector
        The base selector.
    n_pairs : int
        B.
    serial : bool
        Whether one response on one subsample takes too little time to be worth a thread, which is
        about a millisecond or less.
    sets : CorrelatedSets
        The sets whose selections are counted beside those of the covariates.
    """

    responses: SubsampleResponses
    selector: Selector
    n_pairs: int
    serial: bool
    sets: CorrelatedSets = field(default_factory=CorrelatedSets)

    @property
    def bootstrap_pairs(self) -> int:
        """The number of pairs that a bootstrap replicate uses."""
        return min(self.n_pairs, constants.paths.BOOTSTRAP_PAIRS)

    def select(self, subsample: int, summary: Any, grid: Array) -> Array:
        """A (responses, grid points, hypotheses) array, with 1 where the subsample selects."""
        return self.sets.extend(self.selector.select(subsample, summary, grid))

    def tasks(self, n_pairs: int) -> list[range]:
        """The subsamples of the first ``n_pairs`` pairs, divided into tasks of whole pairs."""
        step = _QUICK_TASK_SUBSAMPLES if self.serial else _TASK_SUBSAMPLES
        subsamples = range(2 * n_pairs)
        return [subsamples[start : start + step] for start in subsamples[::step]]


def count_selections(procedure: Procedure, prepared: Any, grid: Array, subsamples: range) -> Array:
    """Algorithm 1's loop, over some of the subsamples that were drawn beforehand (line 2).

    ``prepared`` holds k responses, as ``procedure.effects.prepare`` returns them. The result is the
    (k, grid points, hypotheses) number of these subsamples that select.
    """
    counts: Any = np.uint16(0)
    for subsample in subsamples:  # lines 1 and 8: both halves of each pair
        estimates = procedure.responses.estimate(subsample, prepared)  # lines 3 and 4
        summary = procedure.selector.summarise(subsample, estimates)
        counts = counts + procedure.select(subsample, summary, grid).astype(np.uint16)  # lines 5-7
    return counts


def bootstrap_counts(
    sent: Sent[Procedure],
    responses: BootstrapResponses,
    grid: Array,
    workers: Workers,
    label: str,
) -> Array:
    """Algorithm 1 for k bootstrap replicates, on a grid that is already fixed.

    The result is the (k, grid points, hypotheses) number of subsamples that select, among those of
    the first ``procedure.bootstrap_pairs`` pairs. ``label`` names the progress bar.
    """
    procedure = sent.value
    n_pairs = procedure.bootstrap_pairs
    prepared = procedure.responses.prepare(replace(responses, n_pairs=n_pairs), workers)
    shared = (sent, prepared, grid)
    counts_by_task = workers.spread(count_selections, shared, procedure.tasks(n_pairs), label)
    return np.asarray(sum(counts_by_task))


def _summarise(procedure: Procedure, prepared: Any, subsamples: range) -> list[Any]:
    """The part of ``count_selections`` that needs no grid: a summary of each subsample."""
    summaries = []
    for subsample in subsamples:
        estimates = procedure.responses.estimate(subsample, prepared)
        summaries.append(procedure.selector.summarise(subsample, estimates))
    return summaries


@dataclass(frozen=True)
class Paths:
    """The selections for the observed response, counted in batches of whole pairs.

    The batches are independent given the data, so their spread gives Monte Carlo errors.

    Attributes
    ----------
    grid : (grid points,) array
        The decreasing values of lambda.
    counts : (batches, grid points, hypotheses) array
        How many subsamples of each batch select.
    batch_pairs : (batches,) array
        The number of pairs in each batch.
    """

    grid: Array
    counts: Array
    batch_pairs: Array

    @property
    def n_pairs(self) -> int:
        return int(self.batch_pairs.sum())

    @cached_property
    def probabilities(self) -> Array:
        """The (grid points, hypotheses) selection probabilities."""
        return self.counts.sum(axis=0, dtype=np.intp) / (2 * self.n_pairs)

    def head(self, n_points: int) -> "Paths":
        """The paths on the first points of the grid."""
        return Paths(self.grid[:n_points], self.counts[:, :n_points], self.batch_pairs)

    def joined(self, other: "Paths") -> "Paths":
        """These batches together with those of further pairs, on the same grid."""
        counts = np.concatenate([self.counts, other.counts])
        return Paths(self.grid, counts, np.append(self.batch_pairs, other.batch_pairs))

    def scores(self, delta: float, order: int = constants.paths.SCORE_ORDER) -> Array:
        """The (hypotheses,) stability scores, with weights proportional to lambda^(1 - delta)."""
        return stability_scores(self.probabilities, self.grid, delta, order)

    def score_errors(self, delta: float, order: int = constants.paths.SCORE_ORDER) -> Array:
        """The (hypotheses,) Monte Carlo errors of the scores, by the jackknife over K batches.

        An error is sqrt(K - 1) times the standard deviation of the K scores that omit one batch.
        """
        n_batches = len(self.batch_pairs)
        other_counts = self.counts.sum(axis=0, dtype=np.intp) - self.counts
        other_subsamples = 2 * (self.n_pairs - self.batch_pairs[:, None, None])
        jackknife_scores = stability_scores(
            other_counts / other_subsamples, self.grid, delta, order
        )
        return np.std(jackknife_scores, axis=0) * np.sqrt(n_batches - 1)


class ObservedSelections:
    """Algorithm 1 for the observed response, in two passes.

    The grid must start where no subsample selects anything, so it depends on them all. The first
    pass, made here, therefore only summarises each subsample. ``paths`` or ``paths_on_grid`` makes
    the second.

    Parameters
    ----------
    procedure : Procedure or Sent[Procedure]
        What is run on each subsample.
    response : BootstrapResponses
        The observed response, from ``BootstrapResponses.observed``.
    workers : Workers
        The threads or processes.
    terms : TermSelector, optional
        Selects covariates through the thresholds and products that the search has found.
    """

    def __init__(
        self,
        procedure: Procedure | Sent[Procedure],
        response: BootstrapResponses,
        workers: Workers,
        terms: TermSelector | None = None,
    ) -> None:
        for_workers = procedure
        if isinstance(procedure, Sent):
            procedure = procedure.value
        self._procedure = procedure
        self._terms = terms
        self._workers = workers.unless(procedure.serial)
        if procedure.serial and isinstance(procedure.selector, LassoSelector):
            # Speed: the paths are too quick to gain from threads, but their Gram matrices are not.
            procedure.selector.compute_grams(workers)
        prepared = procedure.responses.prepare(response, workers)
        tasks = procedure.tasks(procedure.n_pairs)
        by_task = self._workers.spread(_summarise, (for_workers, prepared), tasks, "Subsamples")
        self._summaries = [summary for summaries in by_task for summary in summaries]

    def paths_on_grid(self, grid: Array, n_pairs: int | None = None) -> Paths:
        """The paths on a given grid, from all pairs or from the first ``n_pairs``."""
        procedure = self._procedure
        if n_pairs is None:
            n_pairs = procedure.n_pairs
        select_by_terms = None if self._terms is None else self._terms.along(grid)

        def select(subsample: int) -> Array:
            selected = procedure.selector.select(subsample, self._summaries[subsample], grid)[0]
            if select_by_terms is None:
                return selected
            return selected | select_by_terms(subsample)

        def count(pairs: Array) -> Array:
            subsamples = range(2 * pairs[0], 2 * pairs[-1] + 2)
            selected = np.array([select(subsample) for subsample in subsamples])
            return procedure.sets.extend(selected).sum(axis=0, dtype=np.uint16)

        n_batches = min(n_pairs, constants.paths.JACKKNIFE_BATCHES)
        batches = np.array_split(np.arange(n_pairs), n_batches)
        counts = np.array(self._workers.map(count, batches))
        return Paths(grid, counts, np.array([len(batch) for batch in batches]))

    def paths(
        self, n_candidates: int, delta: float, order: int = constants.paths.SCORE_ORDER
    ) -> Paths:
        """The paths on the selector's grid, or on as much of it as the paper's bound can use.

        The bound, of this ``order``, counts the first ``n_candidates`` covariates, and weights the
        grid by ``delta``.
        """
        procedure = self._procedure
        selector = procedure.selector

        def largest_lambda(subsamples: range) -> float:
            return max(selector.largest_lambda(b, self._summaries[b]) for b in subsamples)

        largest = max(self._workers.map(largest_lambda, procedure.tasks(procedure.n_pairs)))
        grid = selector.grid(largest)
        if selector.whole_grid:
            return self.paths_on_grid(grid)
        pilot = self._paths_to_cutoff(grid, _PILOT_POINTS, _PILOT_PAIRS, n_candidates, delta, order)
        n_points = len(pilot.grid) + _POINTS_PAST_PILOT
        return self._paths_to_cutoff(grid, n_points, procedure.n_pairs, n_candidates, delta, order)

    def _paths_to_cutoff(
        self, grid: Array, n_points: int, n_pairs: int, n_candidates: int, delta: float, order: int
    ) -> Paths:
        """The paths of the first ``n_pairs`` pairs, to just past the cutoff of the bound.

        The first attempt uses ``n_points`` points of the grid, and each later one uses more.
        """
        while True:
            paths = self.paths_on_grid(grid[:n_points], n_pairs)
            probabilities = paths.probabilities[:, :n_candidates]
            bound = running_bound(probabilities, paths.grid, self._procedure.n_pairs, delta, order)
            is_past_cutoff = (bound[-_POINTS_PAST_CUTOFF:] > constants.paths.BOUND_CUTOFF).all()
            if is_past_cutoff or n_points >= len(grid):
                return paths.head(points_kept(bound) + _POINTS_PAST_CUTOFF)
            n_points += _POINTS_PER_STEP
