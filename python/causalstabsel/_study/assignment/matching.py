"""Recognising matched sets, such as pairs of eyes, twins, or the periods of a crossover trial.

Either the `strata` or the `clusters` may be matched sets. If they are, later stages compare rows
within each set. In this module ``group`` is an (n,) array that numbers each row's stratum or
cluster from 0, ``treatment`` is its (n,) arm or dose, and a group is *mixed* if the treatment
varies within it.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse import csgraph

from ... import _constants as constants
from ..._inputs.checks import check_choice
from ..._inputs.columns.column import spaced_rows
from ..._inputs.columns.table import Table
from ..._inputs.readings import DECLARED, RECOGNISED, Notes, Reading
from ..._messages import Caveat, Fallback, InputError
from ..._types import Array
from ..sample.sample import Sample
from .assignment import Assignment
from .strata import varies_within

# Numerical: keeps a variance that rounding made negative out of a square root.
_SMALLEST_VARIANCE = 1e-9


class _Grouping(NamedTuple):
    """The strata or the clusters, as candidates for being matched sets."""

    group: Array
    is_strata: bool


def _groups_are_patients(group: Array, covariates: Table) -> bool:
    """Whether most covariates never vary within a group, as when each group is one patient."""
    positions = spaced_rows(len(covariates.names), constants.study.MATCHING_COLUMNS)
    varies = []
    for column in covariates.values[:, positions].T:
        comparable = np.nan_to_num(column, nan=np.inf)  # so that two missing values are equal
        varies.append(varies_within(group, comparable).any())
    return bool(np.mean(varies) < constants.study.PATIENT_VARYING_FRACTION)


def _mixed_beyond_chance(group: Array, treatment: Array, is_mixed: Array) -> bool:
    """Whether more groups are mixed than if each row had been assigned independently.

    A group of m rows would then be mixed with probability q = 1 - sum_k p_k^m, where p_k is the
    fraction of all rows with treatment k. The number of mixed groups, from the (groups,) mask
    ``is_mixed``, would have the mean sum(q) and the variance sum(q (1 - q)).
    """
    distinct_sizes, size_index = np.unique(np.bincount(group), return_inverse=True)
    arm_fractions = np.unique(treatment, return_counts=True)[1] / len(treatment)
    probability_by_size = 1 - (arm_fractions ** distinct_sizes[:, None]).sum(axis=1)
    probabilities = probability_by_size[size_index]
    excess = is_mixed.sum() - probabilities.sum()
    variance = max(probabilities @ (1 - probabilities), _SMALLEST_VARIANCE)
    return bool(excess > constants.study.MIXED_CLUSTERS_Z * np.sqrt(variance) + 1)


def _looks_matched(grouping: _Grouping, treatment: Array, covariates: Table, copies: int) -> bool:
    """The rule of ``matched="auto"``. Sizes count the ``copies`` of stacked imputations once.

    Enough groups must be mixed, none may be large, and clusters must mostly be mixed. Then small
    strata are matched sets, as are small clusters that are mixed more often than by chance, and
    groups of any size that look like patients.
    """
    group = grouping.group
    sizes = np.bincount(group) / copies
    is_mixed = varies_within(group, treatment)
    small = np.median(sizes[group]) <= constants.study.SMALL_MATCHED_SET_SIZE
    min_mixed = constants.study.MIN_CLUSTERS if small else constants.study.MIN_LARGE_MATCHED_SETS
    if is_mixed.sum() < min_mixed or sizes.max() > constants.study.MAX_MATCHED_SET_SIZE:
        return False
    if not grouping.is_strata:
        mixed_fraction = is_mixed[sizes > 1].mean()
        if mixed_fraction < constants.study.MIN_MIXED_CLUSTER_FRACTION:
            return False
    if small and (grouping.is_strata or _mixed_beyond_chance(group, treatment, is_mixed)):
        return True
    return _groups_are_patients(group, covariates)


def _check_declared_sets(group: Array, treatment: Array, copies: int) -> None:
    """Refuse ``matched=True`` if too few groups are mixed, or if one is too large."""
    n_mixed = int(varies_within(group, treatment).sum())
    if n_mixed < constants.study.MIN_CLUSTERS:
        raise InputError(
            "`matched` compares rows within their `strata` or `clusters`, and the treatment "
            f"varies within only {n_mixed} of those. It needs {constants.study.MIN_CLUSTERS}: "
            "leave it at 'auto'."
        )
    largest = np.bincount(group).max() // copies
    if largest > constants.study.MAX_MATCHED_SET_SIZE:
        raise InputError(
            f"`matched` is for sets of up to {constants.study.MAX_MATCHED_SET_SIZE} rows, and one "
            f"has {largest:,}. Leave it at 'auto': large `strata` get a baseline each."
        )


def _connected_groups(first: Array, second: Array) -> Array:
    """The finest grouping of the rows that splits no group of either (n,) grouping.

    Its groups are the connected components of a graph with a node for each group, in which each
    row joins its two groups.
    """
    n_first = first.max() + 1
    n_nodes = n_first + second.max() + 1
    edges = (first, n_first + second)
    graph = sparse.coo_matrix((np.ones(len(first)), edges), shape=(n_nodes, n_nodes))
    component = csgraph.connected_components(graph, directed=False)[1]
    return pd.factorize(component[first])[0]


def _find_matched_sets(
    assignment: Assignment, sample: Sample, covariates: Table, matched: object
) -> _Grouping | None:
    """The grouping that forms the matched sets, if one does.

    If both the strata and the clusters could, it is the one with more mixed groups.
    """
    treatment = assignment.amount
    groupings = []
    if assignment.strata.given:
        groupings.append(_Grouping(assignment.strata.codes.astype(np.intp), is_strata=True))
    if not sample.independent:
        groupings.append(_Grouping(sample.units, is_strata=False))
    groupings.sort(key=lambda grouping: -int(varies_within(grouping.group, treatment).sum()))
    if matched is True:
        if not groupings:
            raise InputError("`matched` needs the sets. Give each row's as `strata` or `clusters`.")
        _check_declared_sets(groupings[0].group, treatment, sample.copies)
        return groupings[0]
    if matched is False:
        return None
    check_choice("matched", matched, ("auto",), ", true or false")
    for grouping in groupings:
        if _looks_matched(grouping, treatment, covariates, sample.copies):
            return grouping
    return None


def with_matched_sets(
    assignment: Assignment,
    sample: Sample,
    covariates: Table,
    matched: object,
    patient: Array,
    notes: Notes,
) -> tuple[Assignment, Sample]:
    """The assignment with any matched sets marked, and the sample with each set in one cluster.

    Parameters
    ----------
    covariates : Table
        The candidate modifiers.
    matched : True, False or "auto"
        The user's argument.
    patient : (n,) array
        A label that the stacked imputations of a row share, and no other rows. Each imputation
        gets separate matched sets, though they lie in one cluster.
    """
    grouping = _find_matched_sets(assignment, sample, covariates, matched)
    if grouping is None:
        if matched is False:
            notes.record(Reading("matched", "matching", "no matched sets", DECLARED))
        return assignment, sample
    group = grouping.group
    clusters = group if sample.independent else _connected_groups(group, sample.units)
    if clusters.max() + 1 < min(constants.study.MIN_CLUSTERS, sample.n_units):
        notes.append(
            Fallback(
                "The `strata` look like matched sets, but link nearly all `clusters` to each "
                "other, so rows are not compared within them."
            )
        )
        return assignment, sample

    sample = replace(sample, clusters=clusters)
    strata = replace(assignment.strata, matched=grouping.is_strata)
    assignment = replace(assignment, strata=strata)
    if varies_within(group, sample.weights).any():
        notes.append(
            Fallback(
                "The `weights` differ within the matched sets, so rows are not compared within "
                "them. The error rates hold, but power is lost, and a ratio is an unmatched one."
            )
        )
        return assignment, sample

    is_mixed = varies_within(group, assignment.amount)
    n_uninformative = sample.count(~is_mixed[group])
    if n_uninformative:
        notes.append(
            Caveat(
                f"{n_uninformative:,} rows are in matched sets whose rows all had the same "
                "treatment, so they say nothing about its effect."
            )
        )
    source = "strata" if grouping.is_strata else "clusters"
    text = f"{group.max() + 1:,} matched sets, within which rows are compared"
    basis = DECLARED
    if matched is not True:
        basis = RECOGNISED
        text += "; set `matched` to false if they are not matched"
    notes.record(Reading(source, "matching", text, basis))
    imputation = pd.Series(patient).groupby(patient).cumcount().to_numpy()
    matched_sets = pd.factorize(group * sample.copies + imputation)[0]
    return replace(assignment, matched_sets=matched_sets), sample
