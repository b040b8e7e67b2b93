"""The arguments `treatment`, `propensity` and `strata`, as an ``Assignment``."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ..._inputs.arguments import StudyArguments, Vector, read_labels
from ..._inputs.checks import check_choice
from ..._inputs.columns.column import Column
from ..._inputs.columns.missing_codes import missing_code_notes
from ..._inputs.columns.reading import read_column, read_groups
from ..._messages import InputError
from ..._types import Array
from ..sample.sample import Sample
from .assignment import Assignment
from .dose import as_dose, check_dose_arguments, read_doses
from .known import known_propensity, propensity_notes, read_propensity
from .several import SeveralArms
from .strata import Strata, varies_within
from .treatments import Treatments, read_arms

ASSIGNMENT_VECTORS = (Vector("propensity", read_propensity), Vector("strata", read_groups))


def treatment_vector(given: StudyArguments) -> Vector:
    if check_choice("treatment_type", given.treatment_type, ("arms", "dose")) == "arms":
        return Vector("treatment", read_labels, needed=True, observed=True)
    check_dose_arguments(given)
    return Vector("treatment", read_column, needed=True, observed=True)


def read_treatments(column: Column, given: StudyArguments, notes: list[str]) -> Treatments:
    if given.treatment_type == "arms":
        return read_arms(column, given, notes)
    column = read_doses(column, given, notes)
    notes += missing_code_notes(column.values[:, None], ["`treatment`"])
    return Treatments(column.values, ())


def _read_strata(column: Column, rows: Array, treatment: Array) -> Strata:
    labels = column.values[rows]
    if gaps := int(np.isnan(labels).sum()):
        raise InputError(f"`strata` is missing in {gaps:,} rows. Give every row a stratum.")
    codes = pd.factorize(labels)[0]
    lopsided = (~varies_within(codes, treatment))[codes].mean()
    if lopsided > 0.5 and np.ptp(treatment) > 0:
        raise InputError(
            f"{lopsided:.0%} of rows are in `strata` that hold only one arm. Give coarser strata. "
            "Groups that were assigned to arms whole are `clusters`."
        )
    return Strata(codes) if codes.any() else Strata.none(len(codes))


def read_assignment(
    columns: Mapping[str, Column], rows: Array, arms: Treatments, sample: Sample, notes: list[str]
) -> Assignment:
    treatment, strata = arms.values[rows], Strata.none(sample.n_rows)
    if "strata" in columns:
        strata = _read_strata(columns["strata"], rows, treatment)
    if not arms.labels:
        return as_dose(treatment, strata)
    known = known_propensity(columns["propensity"], rows, arms) if "propensity" in columns else None
    kind = SeveralArms if len(arms.labels) > 2 else Assignment
    assignment = kind(treatment, arms.labels, known, strata)
    notes += propensity_notes(assignment, sample)
    return assignment


def strata_notes(assignment: Assignment) -> list[str]:
    codes = assignment.strata.codes
    if not assignment.strata.given or assignment.strata.matched:
        return []
    lopsided = (~varies_within(codes, assignment.amount))[codes].mean()
    return [
        f"{lopsided:.0%} of rows are in `strata` that hold only one arm, so they are compared "
        "with rows of other strata. Merge those strata, or leave them out."
    ] * bool(lopsided > 0.05)
