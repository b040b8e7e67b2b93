"""A validated study: its covariates, outcome, treatment assignment and sampling design."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._inputs.columns.table import Table
from .._inputs.readings import Reading
from .._messages import InputError
from .._types import Array
from .assignment.assignment import Assignment
from .assignment.stratifiers import constant_within
from .audit import informative_columns
from .outcomes.outcome import Outcome
from .outcomes.registry import wording_of
from .outcomes.wording import Wording
from .sample.sample import Sample

# The entries of a study's record that stacked imputations would multiply.
_COUNTS_PER_IMPUTATION = (
    "n_treated",
    "n_offered",
    "n_incomplete",
    "n_other_arms",
    "n_zero_weight",
    "n_not_concurrent",
    "n_sets",
)


def _naming_arms(message: str, pair: Assignment) -> str:
    """A message, prefixed with the two arms that it is about."""
    return f"For '{pair.labels[1]}' against '{pair.labels[0]}': {message}"


class Comparison(NamedTuple):
    """One treatment effect of a study: an arm against the control, or the slope in a dose."""

    rows: Array | slice  # positions in the whole study; a slice if this is its only comparison
    study: "Study"  # the study on those rows

    @property
    def arm(self) -> str:
        """The label of the treated arm."""
        return self.study.assignment.labels[1]

    def with_arm_names(self, message: str) -> str:
        """A message, prefixed with this comparison's arms if the study has other comparisons."""
        if isinstance(self.rows, slice):
            return message
        return _naming_arms(message, self.study.assignment)


@dataclass(frozen=True)
class Study:
    """The n rows that are analysed.

    Attributes
    ----------
    table : Table
        The covariates that models use: the candidate modifiers, and then the `adjust_for` columns.
        Constant and duplicated columns are left out.
    n_candidates : int
        How many of those columns are candidates.
    input_names : list of str
        The names of all candidates that were given, including any that were left out.
    rows : (n,) array
        Each row's position in the input.
    outcome, assignment, sample
        What was measured, who got which treatment, and the weights and clusters.
    intake : dict
        The entries of ``Result.study`` on what was given and what was left out.
    notes : list of str
        The warnings so far.
    completed : Table or None
        With stacked imputations, the covariates with the user's imputed values. Only the
        propensity model uses them.
    as_given : Table or None
        Every covariate, with imputed values missing. None if ``table`` is just that.
    readings : tuple of Reading
        How each input of the call was read. A study of some of its rows keeps them unchanged.
    """

    table: Table
    n_candidates: int
    input_names: list[str]
    rows: Array
    outcome: Outcome
    assignment: Assignment
    sample: Sample
    intake: dict[str, Any]
    notes: list[str]
    completed: Table | None = None
    as_given: Table | None = None
    readings: tuple[Reading, ...] = ()

    @property
    def n_rows(self) -> int:
        return self.sample.n_rows

    @property
    def names(self) -> list[str]:
        """The names of the candidate modifiers in ``table``."""
        return self.table.names[: self.n_candidates]

    def labels_of(self, covariates: Iterable[str]) -> list[str]:
        """What a reader is to call some covariates: the user's labels, or else their names."""
        return [self.intake["labels"].get(name, name) for name in covariates]

    @property
    def reported_covariates(self) -> Table:
        """The covariates for tables and predictions: every column, and no imputed value."""
        return self.table if self.as_given is None else self.as_given

    def reported_columns(self, names: Iterable[str]) -> Table:
        """The named columns of those covariates."""
        positions = [self.reported_covariates.names.index(name) for name in names]
        return self.reported_covariates.take_columns(np.array(positions, np.intp))

    @property
    def incomplete_fraction(self) -> float:
        """The fraction of the given rows that were left out for a missing value."""
        return float(self.intake["n_incomplete"] / self.intake["n_offered"])

    @property
    def wording(self) -> Wording:
        """The names of this study's effect, for summaries and tables."""
        return wording_of(self.outcome.record() | self.assignment.record() | self.intake)

    @cached_property
    def between_strata(self) -> Array:
        """A mask of the columns of ``table`` that are constant within each trial or centre."""
        centres = self.assignment.strata.centres()
        if centres is None:
            return np.zeros(len(self.table.names), bool)
        return constant_within(self.table, centres)

    def _subset(self, rows: Array) -> "Study":
        """The study restricted to some rows, with no checks."""
        return replace(
            self,
            table=self.table.take_rows(rows),
            rows=self.rows[rows],
            outcome=self.outcome.take(rows),
            assignment=self.assignment.take(rows),
            sample=self.sample.take(rows).rescaled(),
            completed=None if self.completed is None else self.completed.take_rows(rows),
            as_given=None if self.as_given is None else self.as_given.take_rows(rows),
        )

    def take(self, rows: Array) -> "Study":
        """The study restricted to some rows, by position or by mask, and checked again."""
        return checked(self._subset(rows))

    @cached_property
    def _pairwise_comparisons(self) -> list[Comparison]:
        """Each arm against the control if there are several arms, and otherwise nothing."""
        return [
            Comparison(rows, replace(self._subset(rows), assignment=pair))
            for rows, pair in self.assignment.pairs()
        ]

    @property
    def comparisons(self) -> list[Comparison]:
        """One comparison for each treatment effect. Each keeps all of the study's columns."""
        if self._pairwise_comparisons:
            return self._pairwise_comparisons
        return [Comparison(slice(None), self)]

    def record(self) -> dict[str, Any]:
        """``Result.study``, except for the entries that the fit adds."""
        record = self.outcome.record() | self.assignment.record() | self.sample.record()
        record |= self.intake
        for name in _COUNTS_PER_IMPUTATION:
            if record[name]:
                record[name] = round(record[name] / self.sample.copies)
        record["n_candidates"] = self.n_candidates
        is_between = self.between_strata[: self.n_candidates]
        record["between_strata"] = [self.names[j] for j in np.flatnonzero(is_between)]
        record["copies"] = self.sample.copies
        record["words"] = self.wording.saved(self.outcome.scale.measure)
        return record


def checked(study: Study) -> Study:
    """Refuse a study that is too small or has nothing that varies, and drop useless columns.

    The result lacks constant and duplicated columns, has an outcome whose defaults (such as the
    horizon) are settled, and holds each warning once.
    """
    notes = list(study.notes)
    study.assignment.check(study.sample)
    outcome = study.outcome.checked(study.assignment, notes)
    kept_columns = informative_columns(study.table, notes)
    n_candidates = int((kept_columns < study.n_candidates).sum())
    if n_candidates == 0:
        raise InputError("Every column of `X` is constant. Give covariates that vary.")
    for rows, pair in study.assignment.pairs():
        try:
            outcome.take(rows).checked(pair, [])
        except InputError as error:
            raise InputError(_naming_arms(str(error), pair)) from None
    as_given = study.as_given
    if len(kept_columns) < len(study.table.names):
        as_given = study.reported_covariates
    return replace(
        study,
        table=study.table.take_columns(kept_columns),
        n_candidates=n_candidates,
        as_given=as_given,
        outcome=outcome,
        notes=list(dict.fromkeys(notes)),
    )
