"""The readings that describe a whole study: its rows, its arms' sizes and each covariate.

The readers of the arms, events, visits and grades record their own. ``study_readings`` puts all of
them in the order in which ``check_study`` shows them.
"""

from collections.abc import Iterable

import numpy as np

from .._inputs.columns.column import Column
from .._inputs.columns.orders import LEVELS_LISTED
from .._inputs.columns.table import Table
from .._inputs.readings import DECLARED, OBSERVED, Reading
from .._messages import listing
from .study import Study

_FIRST_INPUTS = ("rows", "treatment", "y", "visits", "event")


def _type_text(column: Column) -> str:
    """A column's type, its levels, and any labels that stand for something else."""
    if column.kind == "ordered":
        text = f"ordered: {listing(column.levels, LEVELS_LISTED)}"
    elif column.levels:
        text = f"{len(column.levels):,} levels: {listing(column.levels, LEVELS_LISTED)}"
    elif column.is_duration:
        text = f"duration in {column.encoding['unit']}"
    else:
        text = column.kind
    if "blank" in column.encoding:
        text += f"; a blank is '{column.encoding['blank']}'"
    if column.encoding.get("missing_labels"):
        text += f"; read as missing: {listing(column.encoding['missing_labels'])}"
    return text


def _doubts_by_subject(doubts: Iterable[str]) -> dict[str, str]:
    """The warnings of the column readers, by each possible end of the name that they open with.

    Such a warning opens with "Column 'age' " or "`y` ". A name may itself hold quotes.
    """
    by_subject: dict[str, str] = {}
    for doubt in dict.fromkeys(doubts):
        for end in range(1, len(doubt)):
            if doubt[end] == " " and doubt[end - 1] in "'`":
                subject = doubt[:end]
                by_subject[subject] = f"{by_subject.get(subject, '')} {doubt}".strip()
    return by_subject


def _covariate_readings(table: Table, study: Study, doubts: dict[str, str]) -> list[Reading]:
    """A reading for each column of ``table``, which holds the covariates as they were given."""
    analysed = set(study.table.names)
    candidates = set(study.input_names)
    with np.errstate(invalid="ignore", over="ignore"):
        has_gaps = np.isnan(table.values.sum(axis=0))
    readings = []
    for j, name in enumerate(table.names):
        text = _type_text(table.column(j))
        if has_gaps[j]:
            text += f"; {study.sample.count(np.isnan(table.values[:, j])):,} missing"
        if name not in analysed:
            text += "; set aside, as it is constant or repeats another column"
        aspect = "covariate" if name in candidates else "adjusted for"
        reading = Reading(name, aspect, text, OBSERVED)
        readings.append(reading.doubted(doubts.get(f"Column '{name}'", "")))
    return readings


def _design_readings(study: Study, columns: dict[str, Column]) -> list[Reading]:
    """The sizes of the arms, the effect that is estimated, and any strata and clusters."""
    sample = study.sample
    assignment = study.assignment
    readings = []
    if assignment.doses is None:
        sizes = [f"'{label}': {sample.count(arm):,}" for label, arm in assignment.labelled_arms()]
        readings.append(Reading("treatment", "sizes", ", ".join(sizes)))
    readings.append(Reading("y", "effect", study.wording.description(study.outcome.scale.measure)))
    if assignment.strata.given:
        n_strata = assignment.strata.codes.max() + 1
        readings.append(Reading("strata", "groups", f"{n_strata:,} strata", DECLARED))
    only_matched_strata = assignment.strata.matched and "clusters" not in columns
    if not sample.independent and not only_matched_strata:
        basis = DECLARED if "clusters" in columns else OBSERVED
        readings.append(Reading("clusters", "groups", f"{sample.n_units:,} clusters", basis))
    return readings


def _argument_readings(
    columns: dict[str, Column], recorded: list[Reading], doubts: dict[str, str]
) -> list[Reading]:
    """The ``recorded`` readings, with the type of `y`, of `weights` and the like.

    A doubt about an ordered `y` is one about its grades, if it has those.
    """
    readings = list(recorded)
    described = {reading.input for reading in readings} | {"strata", "clusters"}
    for name, column in columns.items():
        doubt = doubts.get(f"`{name}`", "")
        aspects = [(reading.input, reading.aspect) for reading in readings]
        if (name, "grades") in aspects:
            position = aspects.index((name, "grades"))
            readings[position] = readings[position].doubted(doubt)
        elif doubt or name not in described or "blank" in column.encoding or name == "y":
            reading = Reading(name, "values", _type_text(column))
            if name == "propensity":
                reading = Reading(name, "values", "given", DECLARED)
            readings.insert(0, reading.doubted(doubt))
    return readings


def study_readings(
    study: Study,
    columns: dict[str, Column],
    covariates: Table,
    recorded: list[Reading],
    doubts: list[str],
) -> tuple[Reading, ...]:
    """Every reading of a study.

    Parameters
    ----------
    columns : dict
        The arguments with a value for each row, by name.
    covariates : Table
        The covariates on the analysed rows, before any column was set aside.
    recorded : list of Reading
        What the readers recorded.
    doubts : list of str
        The warnings about how single columns were read.
    """
    by_subject = _doubts_by_subject(doubts)
    n_used = round(study.n_rows / study.sample.copies)
    readings = _argument_readings(columns, recorded, by_subject) + _design_readings(study, columns)
    readings.append(Reading("rows", "analysed", f"{n_used:,}"))
    place = {name: k for k, name in enumerate(_FIRST_INPUTS)}
    readings.sort(key=lambda reading: place.get(reading.input, len(place)))
    return (*readings, *_covariate_readings(covariates, study, by_subject))
