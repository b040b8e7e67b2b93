"""A row for each interval at risk, as recurrent events are recorded.

How many rows a patient has depends on their outcome, so rows would make a poor sample.
"""

import numpy as np
import pandas as pd

from ..._inputs.arguments import StudyArguments
from ..._messages import InputError
from ..._types import Array
from .sheet import Patients, Sheet

_SPREAD = ("y", "entry", "event")


def _overlaps(codes: Array, start: Array, stop: Array) -> Array:
    """Whether each row starts before the one before it in its group has stopped."""
    order, found = np.lexsort((start, codes)), np.zeros(len(codes), bool)
    later, earlier = order[1:], order[:-1]
    found[later] = (codes[later] == codes[earlier]) & (start[later] < stop[earlier])
    return found


def joined(sheet: Sheet, given: StudyArguments, copy: Array | None, notes: list[str]) -> Sheet:
    """`clusters` are patients if their rows mostly follow each other, and else groups of them.

    ``copy`` is each row's imputation, if there are any.
    """
    if not {"clusters", *_SPREAD} <= set(sheet.columns):
        return sheet
    stop, start, event = (sheet.columns[name].values for name in _SPREAD)
    codes = Patients(sheet, given).codes
    codes = codes if copy is None else pd.factorize(codes * (copy.max() + 1) + copy)[0]
    overlaps, several = _overlaps(codes, start, stop), np.bincount(codes) > 1
    if 2 * np.count_nonzero(np.bincount(codes, overlaps)) >= several.sum():
        return sheet
    if copy is not None:
        raise InputError(
            "Imputations of a table of intervals would differ within a patient. Give the "
            "incomplete data instead: missing covariates are handled."
        )
    if overlaps.any():
        raise InputError(
            f"Patient '{Patients(sheet, given).name(overlaps.argmax())}' has intervals that "
            f"overlap, as do {overlaps.sum():,} rows in all. Each `entry` must be at or after the "
            "end of the patient's row before."
        )
    gaps = np.isnan(start + stop + event)
    patients = Patients(sheet.without(gaps, "their times or `event` are missing", notes), given)
    place = pd.Series(patients.codes).groupby(patients.codes).cumcount().to_numpy()
    return patients.gathered(place, _SPREAD)
