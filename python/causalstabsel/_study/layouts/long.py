"""A row for each visit, as in ADaM's tables."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..._inputs.arguments import StudyArguments, Vector, read_labels
from ..._inputs.columns.column import Column
from ..._inputs.columns.reading import as_series
from ..._messages import InputError
from ..outcomes.schedule import ByVisit, by_visit, check_visit_count
from .sheet import Patients, Sheet
from .visit_order import column_order, visit_order


def _read_visits(data: Any, argument: str, notes: list[str]) -> Column:
    column = read_labels(data, argument, notes)
    declared = isinstance(as_series(data, argument).dtype, pd.CategoricalDtype)
    return replace(column, habits={"declared": declared})


VISITS = Vector("visits", _read_visits)


def _in_order(sheet: Sheet, notes: list[str]) -> Sheet:
    """A table that is wide already."""
    if not isinstance(y := sheet.columns["y"], ByVisit):
        return sheet
    order = column_order([*y.visits], notes)
    y = replace(y, values=y.values[:, order], visits=tuple(y.visits[k] for k in order))
    return replace(sheet, columns=sheet.columns | {"y": y})


def widened(sheet: Sheet, given: StudyArguments, stacked: bool, notes: list[str]) -> Sheet:
    if "visits" not in sheet.columns:
        return _in_order(sheet, notes)
    if "clusters" not in sheet.columns:
        raise InputError("With `visits`, give each row's patient as `clusters`.")
    if stacked or sheet.columns["y"].values.ndim > 1:
        raise InputError(
            "`visits` is for one column of outcomes, with no imputations. Leave it out, and give a "
            "row for each patient with a column of `y` for each visit."
        )
    sheet = sheet.without(np.isnan(sheet.columns["visits"].values), "`visits` is missing", notes)
    patients, visits = Patients(sheet, given), sheet.columns["visits"]
    used, labels = visits.used()
    check_visit_count(len(labels), "`visits`")
    order = visit_order(visits, visits.habits["declared"], notes)
    position = np.searchsorted(used, visits.values)
    repeated = pd.Series(patients.codes * len(used) + position).duplicated().to_numpy()
    if repeated.any():
        row = repeated.argmax()
        raise InputError(
            f"Patient '{patients.name(row)}' has more than one row for visit "
            f"'{labels[position[row]]}' (such rows in all: {repeated.sum():,}). Keep "
            "one for each: in ADaM, those of one PARAMCD with ANL01FL 'Y' and no DTYPE."
        )
    wide = patients.gathered(np.argsort(order)[position], ("y", "visits"))
    columns = {name: column for name, column in wide.columns.items() if name != "visits"}
    columns["y"] = by_visit(columns["y"], [labels[k] for k in order])
    return replace(wide, columns=columns)
