"""Which level is the treatment, and which is the event."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._messages import InputError, listing
from .._types import Array
from .table import Column, label_key, label_text

_NO = frozenset({"0", "-1", "false", "no", "n", "none", "absent"})
_YES = frozenset({"true", "yes", "y", "present"})
_CONTROL = _NO | {"control", "ctrl", "placebo", "sham", "obs", "observation", "usual care"}
_TREATED = _YES | {"treated", "treatment", "active", "intervention", "exposed"}
_NO_EVENT = _NO | {"censored", "alive"}
_EVENT = _YES | {"event", "dead", "died", "death"}
_NEGATIONS = ("non", "non-", "non ", "not ", "no ", "un")


@dataclass(frozen=True)
class Binary:
    """A variable coded 0, 1 or NaN, with the user's labels for 0 and 1."""

    values: Array
    zero: str
    one: str
    guessed: bool  # nothing but the order of the levels decided the direction


def _as_levels(column: Column) -> tuple[Array, list[str]]:
    used = np.sort(pd.unique(column.values[~np.isnan(column.values)]))
    if column.levels:
        return used, [column.levels[int(code)] for code in used]
    return used, [label_text(value) for value in used]


def _find(wanted: Any, labels: list[str], argument: str, source: str) -> int:
    synonyms = {"true": "1", "false": "0"}
    keys = [synonyms.get(key, key) for key in map(label_key, labels)]
    key = synonyms.get(label_key(wanted), label_key(wanted))
    if key not in keys:
        raise InputError(
            f"`{argument}` is '{label_text(wanted)}', but `{source}` has only {listing(labels)}. "
            "Choose one of those."
        )
    return keys.index(key)


def _conventional_one(labels: list[str], zeros: frozenset[str], ones: frozenset[str]) -> int | None:
    """Which of two labels convention counts as 1, if their wording settles it."""
    keys = [label_key(label) for label in labels]

    def favours(one: str, zero: str) -> bool:
        return one in ones or zero in zeros or any(zero == word + one for word in _NEGATIONS)

    first, second = favours(keys[0], keys[1]), favours(keys[1], keys[0])
    return None if first == second else int(second)


def _code(column: Column, used: Array, labels: list[str], pair: tuple[int, int]) -> Binary:
    zero, one = pair
    values = np.where(column.values == used[one], 1.0, np.nan)
    values[column.values == used[zero]] = 0.0
    return Binary(values, labels[zero], labels[one], guessed=False)


def _code_by_convention(column: Column, zeros: frozenset[str], ones: frozenset[str]) -> Binary:
    used, labels = _as_levels(column)
    one = _conventional_one(labels, zeros, ones)
    coded = _code(column, used, labels, (1, 0) if one == 0 else (0, 1))
    return Binary(coded.values, coded.zero, coded.one, guessed=one is None)


def code_treatment(column: Column, treated: Any, control: Any) -> Binary:
    """Code two arms as 1 and 0. Rows in any other arm become NaN."""
    used, labels = _as_levels(column)
    if len(labels) < 2:
        found = f"only one arm ({listing(labels)})" if labels else "only missing values"
        raise InputError(f"`treatment` has {found}. Give rows from two arms.")
    if len(labels) > 2 and (treated is None or control is None):
        raise InputError(
            f"`treatment` has {len(labels)} values ({listing(labels)}). Name the two arms to "
            "compare with `treated` and `control`."
        )
    if treated is None and control is None:
        return _code_by_convention(column, _CONTROL, _TREATED)
    if treated is None:
        one = 1 - _find(control, labels, "control", "treatment")
    else:
        one = _find(treated, labels, "treated", "treatment")
    zero = 1 - one if control is None else _find(control, labels, "control", "treatment")
    if zero == one:
        raise InputError(f"`treated` and `control` are both '{labels[one]}'. Name two arms.")
    return _code(column, used, labels, (zero, one))


def code_outcome(column: Column, event_level: Any) -> Binary | None:
    """Code a two-valued outcome as 0 and 1. Returns None for a continuous one."""
    head = column.values[:100]
    if column.kind == "date":
        raise InputError("`y` holds dates. Give the time from the start of follow-up, as a number.")
    if column.levels or len(np.unique(head[~np.isnan(head)])) <= 2:
        used, labels = _as_levels(column)
        if len(labels) < 2:
            raise InputError("`y` is constant, so treatment has no effect to study. Check `y`.")
        if len(labels) == 2 and event_level is not None:
            one = _find(event_level, labels, "event_level", "y")
            return _code(column, used, labels, (1 - one, one))
        if len(labels) == 2:
            plain = column.levels or labels in (["0", "1"], ["1", "2"])
            return _code_by_convention(column, _NO_EVENT, _EVENT) if plain else None
        if column.levels:
            raise InputError(
                f"`y` has {len(labels)} labels ({listing(labels)}). Give numbers, or two labels."
            )
    if event_level is not None:
        raise InputError("`event_level` is for a two-valued `y` or `event`. Leave it out.")
    return None


def code_event(column: Column, event_level: Any) -> Binary:
    """Code an event indicator. 1/2 means censored/event, as in R's ``Surv``."""
    used, labels = _as_levels(column)
    if len(labels) == 1:
        wanted = _EVENT | {"1"} if event_level is None else {label_key(event_level)}
        if label_key(labels[0]) in wanted:
            return Binary(column.values * 0 + 1, "", labels[0], guessed=False)
    if len(labels) != 2:
        raise InputError(
            f"`event` must tell events from censoring with two values; it has {listing(labels)}. "
            "Recode it as 1 for an event and 0 for censoring."
        )
    if event_level is not None:
        one = _find(event_level, labels, "event_level", "event")
        return _code(column, used, labels, (1 - one, one))
    coded = _code_by_convention(column, _NO_EVENT, _EVENT)
    if coded.guessed and labels != ["1", "2"]:
        raise InputError(
            f"`event` has the values {listing(labels)}. Say which is the event with `event_level`."
        )
    return coded
