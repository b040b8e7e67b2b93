"""An outcome with a column for each visit."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from ..._inputs.columns.coding import find_label
from ..._inputs.columns.column import Column, label_text
from ..._inputs.columns.reading import as_pandas, read_column, reading
from ..._messages import InputError, listing
from ..._types import Array

MOST_VISITS = 40
_FINE = 10  # different values


@dataclass(frozen=True)
class ByVisit(Column):
    """``values`` run over (patient, visit)."""

    visits: tuple[str, ...] = field(kw_only=True)

    def up_to(self, horizon: Any) -> "ByVisit":
        """Without the visits after the target, or those at which nobody has an outcome."""
        last = len(self.visits) - 1
        if horizon is not None:
            try:
                last = find_label(horizon, list(self.visits), "", "")
            except InputError:
                raise InputError(
                    f"`horizon` is '{label_text(horizon)}', and the visits are "
                    f"{listing(self.visits, 12)}. Choose one of those."
                ) from None
        kept = [k for k in range(last) if not np.isnan(self.values[:, k]).all()] + [last]
        return replace(
            self, values=self.values[:, kept], visits=tuple(self.visits[k] for k in kept)
        )


def by_visit(column: Column, visits: list[str]) -> ByVisit:
    return ByVisit(column.values, column.kind, column.levels, visits=tuple(visits))


def check_visit_count(count: int, source: str) -> None:
    if count > MOST_VISITS:
        raise InputError(
            f"{source} gives {count:,} visits, and the limit is {MOST_VISITS}. Give the scheduled "
            "visits, and not each patient's own days."
        )


def _refuse_mixture(values: Array) -> None:
    counts = [len(np.unique(own[~np.isnan(own)])) for own in values.T]
    if (counts[-1] <= 3 or 2 in counts) and max(counts) > _FINE:
        raise InputError(
            "`y` has several columns, which must be one measurement at each visit, and these are "
            "unlike. For censored times, give the time in `y`, with `event` and any `entry`."
        )


def read_outcomes(data: Any, argument: str, notes: list[str]) -> Column:
    """The visits are read as one column, so that a label means the same at each."""
    frame = as_pandas(data)
    shape: tuple[int, ...] = getattr(frame, "shape", ())
    if len(shape) != 2 or shape[1] < 2:
        return read_column(data, argument, notes)
    check_visit_count(shape[1], "`y`")
    with reading("`y`"):
        frame = pd.DataFrame(frame)
        parts = [own for _, own in frame.items()]
        if len({str(own.dtype) for own in parts}) > 1:
            parts = [own.astype(object) for own in parts]
        whole = pd.concat(parts, ignore_index=True)
    column = read_column(whole, argument, notes)
    column = replace(column, values=column.values.reshape(shape[::-1]).T)
    _refuse_mixture(column.values)
    unnamed = isinstance(frame.columns, pd.RangeIndex)
    return by_visit(column, [f"visit {k + 1}" if unnamed else label_text(k) for k in frame.columns])
