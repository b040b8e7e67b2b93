"""A call's covariates and vectors, and their gathering into a row for each patient."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from ..._inputs.arguments import StudyArguments
from ..._inputs.columns.column import Column, label_text
from ..._inputs.columns.reading import as_pandas
from ..._inputs.columns.table import Table
from ..._inputs.limits import require_memory
from ..._messages import InputError
from ..._types import Array

_ONE_VALUE = "Give each patient one value."
_FIXES = {
    "treatment": "A treatment that starts or changes during follow-up cannot be analysed here. "
    "Give the arm as assigned at the start, or as it was at a landmark time from which all are "
    "followed, and never the one that a patient came to have."
}


@dataclass(frozen=True)
class Sheet:
    table: Table
    columns: dict[str, Column]
    origin: Array  # each row's position in the input; for a patient, that of their first row
    record: dict[str, Any] = field(default_factory=dict)  # its part of ``Result.study``

    def take(self, rows: Array) -> "Sheet":
        columns = {name: column.take(rows) for name, column in self.columns.items()}
        return Sheet(self.table.take_rows(rows), columns, self.origin[rows], self.record)

    def without(self, gaps: Array, reason: str, notes: list[str]) -> "Sheet":
        if not gaps.any():
            return self
        if gaps.all():
            raise InputError(f"No row can be used, because {reason}. Check those values.")
        notes.append(f"{gaps.sum():,} of {len(gaps):,} rows were left out because {reason}.")
        return self.take(~gaps)


class Patients:
    """The `clusters` of a sheet, when those are patients with several rows each."""

    def __init__(self, sheet: Sheet, given: StudyArguments) -> None:
        labels = sheet.columns["clusters"].values
        if gaps := int(np.isnan(labels).sum()):
            raise InputError(f"`clusters` is missing in {gaps:,} rows. Give every row its patient.")
        self.sheet, self._labels = sheet, given.clusters
        self.codes = pd.factorize(labels)[0]
        self.firsts = np.unique(self.codes, return_index=True)[1]

    def name(self, row: Any) -> str:
        own = pd.DataFrame(as_pandas(self._labels)).iloc[self.sheet.origin[row]]
        return ", ".join(map(label_text, own))

    def _shared(self, values: Array, what: str, fix: str) -> Array:
        """A value that some of a patient's rows lack is taken from the others."""
        out = np.full((len(self.firsts), *values.shape[1:]), np.nan)
        seen = ~np.isnan(values).reshape(len(values), -1).any(axis=1)
        out[self.codes[seen]] = values[seen]
        differs = seen & (out[self.codes] != values).reshape(len(values), -1).any(axis=1)
        if differs.any():
            raise InputError(
                f"{what} changes within {len(np.unique(self.codes[differs])):,} of the patients in "
                f"`clusters`, such as '{self.name(differs.argmax())}'. {fix}"
            )
        return out

    def gathered(self, place: Array, spread: Collection[str]) -> Sheet:
        """The vectors in ``spread`` get a column for each ``place``. The others must not vary."""
        sheet, shape = self.sheet, (len(self.firsts), int(place.max()) + 1)
        require_memory(16.0 * len(spread) * shape[0] * shape[1], *shape)
        fix = (
            "Covariates must be measured before treatment: give its value at baseline, or drop it."
        )
        values = [
            self._shared(own, f"Column '{name}'", fix)
            for name, own in zip(sheet.table.names, sheet.table.values.T, strict=True)
        ]
        columns = {}
        for name, column in sheet.columns.items():
            if name in spread:
                own = np.full(shape, np.nan)
                own[self.codes, place] = column.values
            else:
                own = self._shared(column.values, f"`{name}`", _FIXES.get(name, _ONE_VALUE))
            columns[name] = replace(column, values=own)
        del columns["clusters"]
        table = replace(sheet.table, values=np.column_stack(values))
        return Sheet(table, columns, sheet.origin[self.firsts], sheet.record)
