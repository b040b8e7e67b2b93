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
_LEAST_CHAINED = 10


def _overlaps(codes: Array, start: Array, stop: Array) -> Array:
    """Whether each row starts before the one before it in its group has stopped."""
    order, found = np.lexsort((start, codes)), np.zeros(len(codes), bool)
    later, earlier = order[1:], order[:-1]
    found[later] = (codes[later] == codes[earlier]) & (start[later] < stop[earlier])
    return found


def _chain_notes(sheet: Sheet) -> list[str]:
    """Rows that start just when one with the same covariates stops, far more than by chance."""
    stop, start = sheet.columns["y"].values, sheet.columns["entry"].values
    if stop.ndim > 1 or np.isin(start, stop).sum() < _LEAST_CHAINED:
        return []

    def chained(keys: Array) -> int:
        starts, stops = (pd.MultiIndex.from_arrays([keys, times]) for times in (start, stop))
        return int(starts.isin(stops).sum())

    keys = sheet.table.row_keys()
    by_chance = chained(np.random.default_rng(0).permutation(keys))
    if (count := chained(keys)) < max(_LEAST_CHAINED + 2 * by_chance, (start > 0).sum() / 2):
        return []
    return [
        f"{count:,} rows start when a row with the same covariates stops, as a patient's intervals "
        "do. Counting each as a patient gives false selections. Give the patient as `clusters`."
    ]


def _overlaps_within_patients(
    sheet: Sheet, given: StudyArguments, copy: Array | None
) -> Array | None:
    """None unless `clusters` are patients, as they are if their rows mostly follow each other."""
    if "clusters" not in sheet.columns:
        return None
    codes = Patients(sheet, given).codes
    codes = codes if copy is None else pd.factorize(codes * (copy.max() + 1) + copy)[0]
    overlaps = _overlaps(codes, sheet.columns["entry"].values, sheet.columns["y"].values)
    several = np.count_nonzero(np.bincount(codes) > 1)
    return overlaps if 2 * np.count_nonzero(np.bincount(codes, overlaps)) < several else None


def joined(sheet: Sheet, given: StudyArguments, copy: Array | None, notes: list[str]) -> Sheet:
    """``copy`` is each row's imputation, if there are any."""
    if not set(_SPREAD) <= set(sheet.columns):
        return sheet
    if (overlaps := _overlaps_within_patients(sheet, given, copy)) is None:
        notes += _chain_notes(sheet) if copy is None else []
        return sheet
    if copy is not None:
        raise InputError(
            "Imputations of a table of intervals would differ within a patient. Give the "
            "incomplete data instead: missing covariates are handled."
        )
    if overlaps.any():
        raise InputError(
            f"Patient '{Patients(sheet, given).name(overlaps.argmax())}' has intervals that "
            f"overlap (such rows in all: {overlaps.sum():,}). Each `entry` must be at or after the "
            "end of the patient's row before."
        )
    gaps = np.isnan(sum(sheet.columns[name].values for name in _SPREAD))
    patients = Patients(sheet.without(gaps, "their times or `event` are missing", notes), given)
    place = pd.Series(patients.codes).groupby(patients.codes).cumcount().to_numpy()
    return patients.gathered(place, _SPREAD)
