"""Follow-up times and their horizon."""

import datetime
from typing import Any

import numpy as np
import pandas as pd

from ..._inputs.checks import check_number
from ..._inputs.columns.column import Column
from ..._inputs.columns.reading import reading
from ..._messages import InputError, listing
from ..._types import Array
from ..assignment.assignment import Assignment


def split_outcome(y: Any, event: Any) -> tuple[Any, Any]:
    """scikit-survival keeps the event and the time in one structured array."""
    names = getattr(getattr(y, "dtype", None), "names", None) or ()
    flags = [name for name in names if y.dtype[name].kind == "b"]
    if len(names) == 2 and len(flags) == 1 and event is None:
        return y[names[1 - names.index(flags[0])]], y[flags[0]]
    if len(names) > 1:
        raise InputError(
            "`y` has several fields. Give one outcome, or the follow-up time in `y`, with `event` "
            "and any `entry`."
        )
    return y, event


def read_horizon(horizon: Any, time: Column) -> float:
    if not isinstance(horizon, datetime.timedelta | np.timedelta64):
        return check_number("horizon", horizon, 0)
    if not time.is_duration:
        raise InputError(
            "`horizon` has a unit of time, but `y` is plain numbers, whose unit is unknown. Give "
            "`horizon` as a number in the unit of `y`."
        )
    with reading("`horizon`"):
        return check_number("horizon", pd.Timedelta(horizon) / pd.Timedelta(days=1), 0)


def check_times(time: Column) -> None:
    if time.kind != "number" or (time.values < 0).any():
        raise InputError(
            "With `event`, `y` is the follow-up time. Give numbers of at least 0, with any code "
            "for missing made a missing value."
        )


def check_follow_up(
    time: Array,
    event: Array,
    assignment: Assignment,
    horizon: float,
    landmark: bool,
    notes: list[str],
) -> None:
    """With ``landmark``, survival at the horizon is compared, and not the mean up to it."""
    if not (event[time <= horizon] == 1).any():
        raise InputError(f"No event happens by `horizon` ({horizon:g}). Choose a later one.")
    if not (landmark or event[time < horizon].any()):
        notes.append(
            f"No event happens before `horizon` ({horizon:g}), so restricted mean survival is the "
            "same for all. Set `estimand` to 'survival'."
        )
    emptied = []
    for label, arm in assignment.labelled_arms():
        times, events = time[arm], event[arm]
        last = times.max()
        censored_last = (events[times == last] == 0).any()
        if last < horizon and censored_last:
            raise InputError(
                f"`horizon` is {horizon:g}, but follow-up in arm '{label}' ends at {last:g}. "
                "Choose an earlier one."
            )
        if last < horizon or (landmark and last == horizon and not censored_last):
            emptied.append(label)
    advice = (
        "Choose an earlier `horizon`, in the unit of `y`. If times were capped there, mark those "
        "rows as censored."
    )
    if len(emptied) == len(assignment.labels) and landmark:
        raise InputError(f"Nobody in either arm survives `horizon` ({horizon:g}). {advice}")
    if emptied:
        notes.append(
            f"Nobody in arm {listing(emptied)} is still at risk after `horizon` ({horizon:g}). "
            f"{advice}"
        )


def ends_early(time: Array, event: Array, horizon: float, area: bool) -> bool:
    """Whether censoring leaves over a fifth of the survival at the horizon, or of its area, unseen.

    That is S(last time), by Nelson and Aalen's estimate, times any share of the area that is left.
    """
    if time.max() >= horizon or event.all():
        return False
    in_order = event[np.lexsort((-event, time))]
    survival = np.exp(-np.sum(in_order / np.arange(len(time), 0, -1)))
    return bool(survival * (1 - time.max() / horizon if area else 1) > 0.2)


def refuse_blank_censoring(event: Column, time: Column) -> None:
    blank = np.isnan(event.values) & ~np.isnan(time.values)
    if blank.mean() > 0.02 and len(labels := event.used()[1]) == 1:
        raise InputError(
            f"`event` is {listing(labels)} or blank, and {blank.sum():,} blank rows have a time. "
            "If those are censored, code them 0 and the events 1. If they are unknown, drop them."
        )


def usual_horizon(time: Array, event: Array, assignment: Assignment) -> float:
    """A round time at which a tenth of each arm is still followed, but not before any event."""
    late = min(np.quantile(time[arm], 0.9) for arm in assignment.arms)
    step = 10.0 ** (np.floor(np.log10(max(late, 1e-300))) - 1)
    first = time[event == 1].min(initial=np.inf)
    return (
        float(f"{(late / step + 1e-9) // 1 * step:.2g}")
        if first <= late - step
        else float(min(first, time.max()))
    )
