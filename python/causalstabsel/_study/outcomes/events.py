"""How each row's follow-up ended: in the event, in a competing one, or in censoring."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from pandas.api.types import is_list_like

from ..._inputs.columns.coding import code_event, find_label
from ..._inputs.columns.column import R_ATTRIBUTES, Column, label_key
from ..._inputs.columns.vocabulary import EVENT_WORDS, leaning
from ..._messages import InputError, listing
from ..._types import Array
from .follow_up import refuse_blank_censoring
from .outcome import Offered
from .scales import RATIO, SCALES, Scale


class Events(NamedTuple):
    event: Array
    label: str
    competing: Array  # a mask
    causes: tuple[str, ...]  # the labels of those


def _states(column: Column, level: Any, notes: list[str]) -> tuple[Any, list[str]]:
    """The event and its rivals in R's Surv(time, factor), whose first level is censoring."""
    censored, states = column.habits["censored"], column.used()[1]
    if leaning(label_key(censored), EVENT_WORDS) > 0:
        raise InputError(
            f"In Surv(), a factor's first level means censored, and here that is '{censored}'. Put "
            "the level for censoring first, or name `event_level` and `competing`."
        )
    states = [label for label in states if label != censored]
    own = 0 if level is None else find_label(level, states, "event_level", "event")
    others = [label for label in states if label != states[own]]
    if level is None:
        notes.append(
            f"'{states[0]}' is taken as the event and {listing(others)} as competing with it, by "
            "their order alone. Say which is the event with `event_level`."
        )
    return states[own], others


def _competing(offered: Offered, column: Column) -> tuple[Any, list[Any]]:
    level = offered.given.event_level
    given: Any = offered.given.competing
    if given is not None:
        return level, list(given) if is_list_like(given) else [given]
    if "censored" in column.habits and len(column.used()[1]) > 2:
        try:  # one event, and several reasons for censoring
            code_event(column, column.values, level, False, [])
        except InputError:
            return _states(column, level, offered.notes)
    return level, []


def read_events(offered: Offered) -> Events:
    """Of the same shape as `event`, whose gaps become zeros."""
    refuse_blank_censoring(offered.columns["event"], offered.columns["y"])
    column, time = offered.column("event"), offered.column("y").values
    (level, causes), (used, labels) = _competing(offered, column), column.used()
    others = [find_label(one, labels, "competing", "event") for one in causes]
    competing, rest = np.isin(column.values, used[others]), np.delete(labels, others).tolist()
    if others and level is not None and find_label(level, labels, "event_level", "event") in others:
        raise InputError("`event_level` is among the `competing` causes. Name each cause once.")
    if others and (not rest or (level is None and rest == ["1", "2"])):
        raise InputError(
            "Name the cause of interest in `event_level`, and the others in `competing`."
        )
    own, event = ~(competing | np.isnan(column.values)), np.zeros(time.shape)
    own_name = R_ATTRIBUTES in getattr(offered.given.event, "attrs", ())
    plain = replace(column, values=column.values[own])
    coded = code_event(plain, time[own], level, own_name, offered.notes)
    event[own] = coded.values
    return Events(event, coded.one, competing, tuple(labels[k] for k in sorted(set(others))))


def hazard_scale(offered: Offered, why: str) -> Scale:
    """For a call that names neither a `horizon` nor a relative scale."""
    if offered.given.treatment_type == "dose":
        raise InputError(f"A dose cannot be analysed by its hazard ratio. {why}")
    if offered.scale.measure != RATIO:
        offered.notes.append(
            f"The effect is taken as a hazard ratio: say so with `scale` 'hazard_ratio'. {why}"
        )
    return SCALES["hazard_ratio"]
