"""Functions of one covariate as plain data, which R evaluates too, on patients never seen.

A piece names its ``covariate``, and its value if that is ``missing``. It then holds one of:
``levels`` with their ``values`` and one for any ``other``; a ``cut`` with the ``values`` up to it
and above it; or ``knots`` with ``values``, joined by lines and flat beyond.
"""

from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from .._inputs.column import label_key, label_text, tidy_text
from .._inputs.reading import XPT_ZERO, read_series, reading
from .._inputs.table import Table, as_frame, column_names
from .._messages import InputError, listing
from .._types import Array

PlainPiece: TypeAlias = dict[str, Any]
_SYNONYMS = {"true": "1", "false": "0", "yes": "y", "no": "n"}


def _loose(label: object) -> str:
    key = label_key(label)
    return _SYNONYMS.get(key, key)


def _by_level(piece: PlainPiece, series: pd.Series, name: str, notes: list[str]) -> Array:
    exact = dict(zip(map(tidy_text, piece["levels"]), piece["values"], strict=True))
    loose = dict(zip(map(_loose, piece["levels"]), piece["values"], strict=True))
    loose[""] = loose["n"] if set(loose) == {"n", "y"} else piece["missing"]
    codes, labels = pd.factorize(series.astype(object))
    labels = [0 if label == XPT_ZERO else label for label in labels]
    found = [exact.get(tidy_text(label), loose.get(_loose(label))) for label in labels]
    if unseen := [
        label_text(one) for one, value in zip(labels, found, strict=True) if value is None
    ]:
        notes.append(
            f"{name} has levels that were rare or absent when fitting ({listing(unseen)})."
        )
    return np.array([*(piece["other"] if one is None else one for one in found), piece["missing"]])[
        codes
    ]


def _by_number(piece: PlainPiece, series: pd.Series, name: str, notes: list[str]) -> Array:
    column = read_series(series, name, notes)
    numbers = column.values
    if (
        np.isinf(numbers).any()
        or (column.kind == "factor" and column.levels)
        or len(column.levels) > 2
    ):
        raise InputError(f"{name} must hold finite numbers, as it did when fitting. Convert it.")
    if "cut" in piece:
        values = np.take(piece["values"], numbers > piece["cut"])
    else:
        values = np.interp(numbers, piece["knots"], piece["values"])
    return np.where(np.isnan(numbers), piece["missing"], values)


class NewRows:
    """A user's patients. Only the columns that a piece names are read."""

    def __init__(self, data: Any) -> None:
        with reading("`X_new`"):
            self.frame = as_frame(data, "X_new", "x")
        self.names = column_names(self.frame, "x")
        self.notes: list[str] = []

    def __len__(self) -> int:
        return len(self.frame)

    def evaluate(self, piece: PlainPiece) -> Array:
        covariate = piece["covariate"]
        if self.names.count(covariate) != 1:
            raise InputError(
                f"`X_new` must have one column '{covariate}', as when fitting. Add or rename it."
            )
        series, name = self.frame.iloc[:, self.names.index(covariate)], f"Column '{covariate}'"
        with reading(name):
            return (_by_level if "levels" in piece else _by_number)(piece, series, name, self.notes)


def on_table(piece: PlainPiece, table: Table) -> Array:
    """A piece on the study's own rows."""
    column = table.column(table.names.index(piece["covariate"]))
    series = pd.Series(column.values)
    if "levels" not in piece:
        return _by_number(piece, series, "", [])
    return _by_level(piece, series.map(dict(enumerate(column.levels))), "", [])


def checked_piece(data: dict[str, Any]) -> PlainPiece:
    """One from a saved file."""
    count = 2 if "cut" in data else len(data["levels"] if "levels" in data else data["knots"])
    numbers = [*data["values"], data["missing"], data.get("cut", 0), *data.get("knots", ())]
    if (
        not isinstance(data["covariate"], str)
        or len(data["values"]) != count
        or not np.isfinite(numbers).all()
    ):
        raise ValueError("a piece of the model is incomplete")
    return data
