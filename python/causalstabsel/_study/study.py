"""A validated study: usable covariates, and the three owners on the same rows."""

from dataclasses import dataclass, replace
from typing import Any

from .._inputs.columns.table import Table
from .._messages import InputError
from .._types import Array
from .assignment.assignment import Assignment
from .audit import informative_columns
from .outcomes.outcome import Outcome
from .outcomes.registry import words_of
from .outcomes.words import Words
from .sample.sample import Sample


@dataclass(frozen=True)
class Study:
    """The rows to analyse. ``table`` has the candidates first, then the ``adjust_for`` columns."""

    table: Table
    n_candidates: int
    input_names: list[str]
    rows: Array  # positions in the input
    outcome: Outcome
    assignment: Assignment
    sample: Sample
    intake: dict[str, Any]  # the rows and columns that were given, and those left out
    notes: list[str]
    completed: Table | None = None  # with a user's imputations, for the propensity

    @property
    def n_rows(self) -> int:
        return self.sample.n_rows

    @property
    def names(self) -> list[str]:
        return self.table.names[: self.n_candidates]

    @property
    def copies(self) -> int:
        """How many rows stand for each of a patient's own."""
        return int(self.intake["n_imputations"] or 1)

    @property
    def lost_share(self) -> float:
        """Of the rows that were given, those left out for want of an outcome or an arm."""
        return float(self.intake["n_incomplete"] / self.intake["n_input"])

    @property
    def words(self) -> Words:
        return words_of(self.outcome.record())

    def take(self, rows: Array) -> "Study":
        """The study restricted to some rows, checked again."""
        part = replace(
            self,
            table=self.table.take_rows(rows),
            rows=self.rows[rows],
            outcome=self.outcome.take(rows),
            assignment=self.assignment.take(rows),
            sample=self.sample.take(rows).rescaled(),
            completed=None if self.completed is None else self.completed.take_rows(rows),
        )
        return checked(part)

    def record(self) -> dict[str, Any]:
        """``Result.study``, but for what the subsamples add."""
        owners = self.outcome.record() | self.assignment.record() | self.sample.record()
        return (
            owners | self.intake | {"n_candidates": self.n_candidates, "words": self.words.saved()}
        )


def checked(study: Study) -> Study:
    """Refuse a study too small or too flat to fit, and set aside uninformative columns."""
    notes = list(study.notes)
    study.assignment.check(study.sample)
    outcome = study.outcome.checked(study.assignment, notes)
    kept = informative_columns(study.table, notes)
    n_candidates = int((kept < study.n_candidates).sum())
    if n_candidates == 0:
        raise InputError("Every column of `X` is constant. Give covariates that vary.")
    return replace(
        study,
        table=study.table.take_columns(kept),
        n_candidates=n_candidates,
        outcome=outcome,
        notes=[*dict.fromkeys(notes)],
    )
