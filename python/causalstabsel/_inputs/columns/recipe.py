"""How a fit read a column, so that new rows are read in the same way. R's recipe.R is its twin."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..._messages import InputError, listing
from ..._types import Array
from .column import label_key, label_text, tidy_text
from .reading import XPT_ZERO, read_series, reading
from .table import Table, as_frame, column_names

MISSING, UNSEEN = -1, -2  # as positions among the levels
_SYNONYMS = {"true": "1", "false": "0", "yes": "y", "no": "n"}


def _loose(label: object) -> str:
    key = label_key(label)
    return _SYNONYMS.get(key, key)


@dataclass(frozen=True)
class Recipe:
    """A covariate is read as numbers or, with ``levels``, as labels."""

    covariate: str
    levels: tuple[str, ...] | None = None

    def saved(self) -> dict[str, Any]:
        levels = {} if self.levels is None else {"levels": list(self.levels)}
        return {"covariate": self.covariate} | levels

    @staticmethod
    def from_saved(data: Mapping[str, Any]) -> "Recipe":
        return Recipe(data["covariate"], tuple(data["levels"]) if "levels" in data else None)

    def read(self, series: pd.Series, notes: list[str]) -> Array:
        """Numbers with NaN for missing, or positions among the levels."""
        name = f"Column '{self.covariate}'"
        with reading(name):
            if self.levels is None:
                return _numbers(series, name, notes)
            return _positions(self.levels, series, name, notes)

    def read_fitted(self, table: Table) -> Array:
        """The same for a study's own rows."""
        column = table.column(table.names.index(self.covariate))
        series = pd.Series(column.values)
        labelled = series if self.levels is None else series.map(dict(enumerate(column.levels)))
        return self.read(labelled, [])


def _positions(levels: tuple[str, ...], series: pd.Series, name: str, notes: list[str]) -> Array:
    exact = {tidy_text(level): k for k, level in enumerate(levels)}
    loose = {_loose(level): k for k, level in enumerate(levels)}
    loose[""] = loose["n"] if set(loose) == {"n", "y"} else MISSING
    codes, labels = pd.factorize(series.astype(object))
    labels = [0 if label == XPT_ZERO else label for label in labels]
    found = [exact.get(tidy_text(label), loose.get(_loose(label), UNSEEN)) for label in labels]
    if unseen := [label_text(one) for one, at in zip(labels, found, strict=True) if at == UNSEEN]:
        notes.append(
            f"{name} has levels that were rare or absent when fitting ({listing(unseen)})."
        )
    return np.array([*found, MISSING])[codes]


def _numbers(series: pd.Series, name: str, notes: list[str]) -> Array:
    column = read_series(series, name, notes)
    labelled = (column.kind == "factor" and column.levels) or len(column.levels) > 2
    if labelled or np.isinf(column.values).any():
        raise InputError(f"{name} must hold finite numbers, as it did when fitting. Convert it.")
    return column.values


class NewRows:
    """A user's patients. Only the columns that a recipe names are read."""

    def __init__(self, data: Any) -> None:
        with reading("`X_new`"):
            self.frame = as_frame(data, "X_new", "x")
        self.names = column_names(self.frame, "x")
        self.notes: list[str] = []

    def __len__(self) -> int:
        return len(self.frame)

    def read(self, recipe: Recipe) -> Array:
        if self.names.count(recipe.covariate) != 1:
            raise InputError(
                f"`X_new` must have one column '{recipe.covariate}', as when fitting. Add or "
                "rename it."
            )
        return recipe.read(self.frame.iloc[:, self.names.index(recipe.covariate)], self.notes)
