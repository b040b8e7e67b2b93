"""The order of visits, from their labels."""

import re

import numpy as np

from ..._inputs.columns.column import Column, label_key
from ..._messages import InputError, listing
from ..._types import Array

_BEFORE = {"screening": 0, "run-in": 1, "baseline": 2, "randomisation": 2, "randomization": 2}
_DAYS = {"hour": 1 / 24, "day": 1.0, "week": 7.0, "wk": 7.0, "month": 30.4375, "year": 365.25}
_NUMBER = re.compile(r"(?:(?<![\w.])-)?\d+(?:\.\d+)?")
_UNIT = re.compile(rf"[\W_]*({'|'.join(_DAYS)})s?[\W_]*")

Place = tuple[float, ...]


def _timed(key: str) -> tuple[str, Place]:
    """A label's wording without its numbers, and those. All units of time are one wording."""
    wording, numbers = _NUMBER.sub("#", key), tuple(map(float, _NUMBER.findall(key)))
    if len(numbers) == 1 and (unit := _UNIT.fullmatch(wording)):
        return "time", (numbers[0] * _DAYS[unit[1]],)
    return re.sub(r"[^\w#]|_", "", wording), numbers


def _places(labels: list[str]) -> tuple[list[Place], list[str]]:
    """Keys that sort the labels, and those of the labels that have no sure place."""
    keys = [label_key(label) for label in labels]
    timed = {key: _timed(key) for key in keys if key not in _BEFORE}
    wordings = [wording for wording, numbers in timed.values() if numbers]
    usual = max(wordings, key=wordings.count, default="")
    places = [(1, *timed[key][1]) if key in timed else (0, _BEFORE[key]) for key in keys]
    odd = [
        label
        for label, key, place in zip(labels, keys, places, strict=True)
        if places.count(place) > 1
        or (key in timed and len(timed) > 1 and not (timed[key][1] and timed[key][0] == usual))
    ]
    return places, odd


def _is_alphabetical(labels: list[str]) -> bool:
    return labels in (sorted(labels), sorted(labels, key=label_key))


def column_order(labels: list[str], notes: list[str]) -> list[int]:
    """Of a wide table's visits. It is kept, unless it is only the alphabet's, as after a pivot."""
    (places, odd), as_given = _places(labels), [*range(len(labels))]
    if odd or (order := sorted(as_given, key=places.__getitem__)) == as_given:
        return as_given
    if _is_alphabetical(labels):
        notes.append(
            "The columns of `y` are in the alphabet's order, so they are taken in that of their "
            f"numbers: {listing((labels[k] for k in order), 12)}."
        )
        return order
    notes.append(
        f"The columns of `y` are taken as visits in this order: {listing(labels, 12)}. Their "
        "names suggest another. Put them in the order of time."
    )
    return as_given


def visit_order(column: Column, declared: bool, notes: list[str]) -> Array:
    """Positions among the values in use. A ``declared`` order of levels is kept, unless it is
    only the alphabet's, which a factor has by default.
    """
    labels = column.used()[1]
    as_given = np.arange(len(labels))
    if not column.levels or column.kind == "ordered":
        return as_given
    places, odd = _places(labels)
    if declared and not _is_alphabetical(labels):
        return as_given
    if odd and declared:
        notes.append(
            f"`visits` are taken in the order of their levels, which is the alphabet's: "
            f"{listing(labels, 12)}. If that is their order in time, make it an ordered factor."
        )
        return as_given
    if odd:
        raise InputError(
            f"The order of `visits` is unclear: {listing(odd)} cannot be placed among the others. "
            "Give a factor with its levels in order, or numbers such as AVISITN, and leave out "
            "unscheduled visits."
        )
    order = np.array(sorted(as_given.tolist(), key=places.__getitem__))
    if declared and (order != as_given).any():
        notes.append(
            "The levels of `visits` are in the alphabet's order, so they are taken in that of "
            f"their numbers: {listing((labels[k] for k in order), 12)}."
        )
    return order
