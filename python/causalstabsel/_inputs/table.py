"""Users' arrays and data frames, read into one numeric table with named, typed columns."""

import datetime
import decimal
import re
import unicodedata
from collections import Counter
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from .._messages import InputError, listing
from .._types import Array
from .limits import require_memory

_MISSING_WORDS = frozenset({"na", "n/a", "nan", "null", "none", ".", "<na>", "#n/a", "-"})
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?|[+-]?inf(inity)?")
_DECORATED_NUMBER = re.compile(r"[<>=$\u20ac\u00a3\u2212 +-]*\d[\d.,' ]*(%|[a-z/]{1,6})?")
_DATE = re.compile(r"\d{1,4}[-/.](\d{1,2}|[a-z]{3})[-/.]\d{1,4}([ t].*)?")
_FEW_LEVELS = 12


@dataclass(frozen=True)
class Column:
    """One variable. Missing is NaN; with ``levels``, the values are positions in that list."""

    values: Array
    kind: str = "number"  # or "date", "ordered", "factor"
    levels: tuple[str, ...] = ()


@dataclass(frozen=True)
class Table:
    """Columns side by side. ``values`` may be the user's own memory and is never written to."""

    names: list[str]
    values: Array
    kinds: list[str]
    levels: list[tuple[str, ...]]

    def column(self, position: int) -> Column:
        return Column(self.values[:, position], self.kinds[position], self.levels[position])

    def take_rows(self, rows: Array) -> "Table":
        return Table(self.names, self.values[rows], self.kinds, self.levels)

    def take_columns(self, positions: Array) -> "Table":
        if len(positions) == len(self.names):
            return self
        return Table(
            [self.names[j] for j in positions],
            self.values[:, positions],
            [self.kinds[j] for j in positions],
            [self.levels[j] for j in positions],
        )

    def beside(self, other: "Table") -> "Table":
        return Table(
            self.names + other.names,
            np.hstack([self.values, other.values]),
            self.kinds + other.kinds,
            self.levels + other.levels,
        )


def label_key(label: object) -> str:
    """The form in which two labels are compared: padding, case and Unicode form do not count."""
    return " ".join(unicodedata.normalize("NFKC", label_text(label)).casefold().split())


def label_text(label: object) -> str:
    if isinstance(label, bytes):
        return label.decode(errors="backslashreplace").strip()
    if isinstance(label, float | np.floating):
        return f"{label:.15g}"
    return str(label).strip()


def _from_polars(series: Any) -> pd.Series:
    """Convert without pyarrow, which polars' own ``to_pandas`` needs."""
    dtype = str(series.dtype)
    if dtype.startswith(("Enum", "Categorical")):
        known = series.dtype.categories.to_list() if dtype.startswith("Enum") else None
        return pd.Series(pd.Categorical(series.to_list(), categories=known), name=series.name)
    values = series.to_numpy()
    return pd.Series(values if values.ndim == 1 else series.to_list(), name=series.name)


def _as_pandas(data: Any) -> Any:
    library = type(data).__module__.partition(".")[0]
    if library == "polars":
        if hasattr(data, "collect"):
            raise InputError("A polars LazyFrame holds no data yet. Collect it first.")
        if hasattr(data, "get_columns"):
            return pd.DataFrame({one.name: _from_polars(one) for one in data.get_columns()})
        return _from_polars(data)
    if library == "pyarrow":
        return data.to_pandas()
    if isinstance(data, np.ma.MaskedArray):
        return pd.DataFrame(data)
    return data


def _merge_labels(codes: Array, labels: list[Any], kind: str) -> Column:
    positions: dict[str, int] = {}
    levels: list[str] = []
    lookup = np.full(len(labels) + 1, np.nan)  # code -1, missing, reads the last entry
    for code in np.flatnonzero(np.bincount(codes[codes >= 0], minlength=len(labels))):
        if key := label_key(labels[code]):
            if key not in positions:
                positions[key] = len(levels)
                levels.append(label_text(labels[code]))
            lookup[code] = positions[key]
    return Column(lookup[codes], kind, tuple(levels))


def _read_numbers_in_text(column: Column, name: str, notes: list[str], declared: bool) -> Column:
    """Text that spells numbers or dates must not pass silently for a factor."""
    keys = [label_key(level) for level in column.levels]
    real = [key for key in keys if key not in _MISSING_WORDS]
    many = len(real) > _FEW_LEVELS
    odd = [key for key in real if not _NUMBER.fullmatch(key)]
    if declared and not (many and sum("." in key or "," in key for key in real) > len(real) / 2):
        return column
    if many and sum(bool(_DATE.fullmatch(key)) for key in real) > len(real) / 2:
        raise InputError(f"{name} holds dates as text ({listing(real, 2)}). Convert it to dates.")
    if odd or not real:
        if many and sum(bool(_DECORATED_NUMBER.fullmatch(key)) for key in real) > len(real) / 2:
            raise InputError(
                f"{name} looks like numbers stored as text, but {listing(odd, 3)} cannot be read "
                "as such. Convert it to numbers, or to a factor if its values are labels."
            )
        if words := [key for key in keys if key in ("na", "n/a", "nan", "<na>", "#n/a")]:
            notes.append(
                f"{name} has the text {listing(words)}, which is read as a level. If it means "
                "missing, make it a missing value."
            )
        return column
    if any(re.match(r"0\d", key) for key in real):
        notes.append(f"{name} holds digits with leading zeros, which are read as labels.")
        return column
    blanked = [key for key in keys if key in _MISSING_WORDS]
    notes.append(
        f"{name} holds numbers stored as text, which are read as numbers"
        + (f", with {listing(blanked)} as missing" if blanked else "")
        + ". If they are labels, make it a factor of whole-number codes."
    )
    lookup = np.array([np.nan if key in _MISSING_WORDS else float(key) for key in keys] + [np.nan])
    return Column(lookup[np.nan_to_num(column.values, nan=-1).astype(int)])


def _read_objects(series: pd.Series, name: str, notes: list[str], as_labels: bool) -> Column:
    try:
        codes, uniques = pd.factorize(series)
    except (TypeError, NotImplementedError):
        raise InputError(f"{name} holds lists or other containers. Give one value a row.") from None
    labels = list(uniques)
    if all(isinstance(label, bool | np.bool_) for label in labels):
        return _read_flags(np.array([*map(float, labels), np.nan])[codes])
    if all(isinstance(label, Real | decimal.Decimal) for label in labels):
        return Column(np.array([*map(float, labels), np.nan])[codes])
    if all(isinstance(label, datetime.date) for label in labels):
        return _read_dates(series)
    order = sorted(range(len(labels)), key=lambda code: label_key(labels[code]))
    rank = np.append(np.argsort(order), -1)
    column = _merge_labels(rank[codes], [labels[code] for code in order], "factor")
    return column if as_labels else _read_numbers_in_text(column, name, notes, declared=False)


def _read_flags(values: Array) -> Column:
    return Column(values, "ordered", ("False", "True"))


def _read_dates(series: pd.Series) -> Column:
    since_epoch = pd.to_datetime(series.astype(object), utc=True) - pd.Timestamp(0, tz="UTC")
    return Column(_days(since_epoch), "date")


def _days(durations: pd.Series) -> Array:
    return durations.dt.total_seconds().to_numpy(float, na_value=np.nan) / 86_400


def _read_series(series: pd.Series, name: str, notes: list[str], as_labels: bool) -> Column:
    dtype = series.dtype
    if isinstance(dtype, pd.ArrowDtype) and str(dtype).startswith("dictionary"):
        series = pd.Series(series.array.__arrow_array__().to_pandas())
        dtype = series.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        kind = "ordered" if dtype.ordered else "factor"
        column = _merge_labels(series.cat.codes.to_numpy(int), list(dtype.categories), kind)
        if as_labels or dtype.ordered:
            return column
        return _read_numbers_in_text(column, name, notes, declared=True)
    if isinstance(dtype, pd.PeriodDtype):
        return _read_dates(series.dt.to_timestamp())
    if dtype.kind == "M":
        return _read_dates(series)
    if dtype.kind == "m":
        return Column(_days(series))
    if dtype.kind == "c":
        raise InputError(f"{name} holds complex numbers. Give real numbers.")
    if types.is_numeric_dtype(dtype) or dtype.kind == "b":
        values = series.to_numpy(float, na_value=np.nan)
        return _read_flags(values) if dtype.kind == "b" else Column(values)
    return _read_objects(series, name, notes, as_labels)


def read_column(data: Any, argument: str, notes: list[str], *, as_labels: bool = False) -> Column:
    """Read a vector argument. With ``as_labels``, text is never taken for numbers."""
    data = _as_pandas(data)
    if isinstance(data, pd.DataFrame) and data.shape[1] == 1:
        data = data.iloc[:, 0]
    if not isinstance(data, pd.Series | pd.Index | pd.api.extensions.ExtensionArray):
        data = np.asarray(data, dtype=object if isinstance(data, list | tuple) else None)
        if data.ndim == 2 and data.shape[1] == 1:
            data = data[:, 0]
        if data.ndim != 1:
            raise InputError(
                f"`{argument}` must be a vector with one value a row; got shape {data.shape}."
            )
    return _read_series(pd.Series(data), f"`{argument}`", notes, as_labels)


def read_table(data: Any, argument: str, notes: list[str], prefix: str = "x") -> Table:
    """Read a matrix or frame. Plain double-precision input is not copied."""
    data = _as_pandas(data)
    if hasattr(data, "toarray"):
        raise InputError(f"`{argument}` is a sparse matrix. Convert it to a dense one.")
    if isinstance(data, pd.Series):
        data = data.to_frame(f"{prefix}0" if data.name is None else data.name)
    elif isinstance(data, dict) or getattr(getattr(data, "dtype", None), "names", None):
        data = pd.DataFrame(data)
    if not isinstance(data, pd.DataFrame):
        data = np.asarray(data, dtype=object if isinstance(data, list | tuple) else None)
        if data.ndim == 1 and argument != "X":
            data = data[:, None]
        if data.ndim != 2:
            raise InputError(
                f"`{argument}` must be a matrix or data frame with a row for each subject; "
                f"got shape {data.shape}."
            )
        require_memory(4.0 * data.size, *data.shape)
        data = pd.DataFrame(data, copy=False)
    else:
        require_memory(4.0 * data.size, *data.shape)
    if 0 in data.shape:
        raise InputError(f"`{argument}` is empty: its shape is {data.shape}.")
    unnamed = isinstance(data.columns, pd.RangeIndex)
    names = [f"{prefix}{label}" if unnamed else str(label) for label in data.columns]
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise InputError(
            f"`{argument}` has more than one column named {listing(repeated)}. Rename or drop them."
        )
    if all(isinstance(dtype, np.dtype) and dtype.kind in "fiu" for dtype in data.dtypes):
        return Table(names, data.to_numpy(float), ["number"] * len(names), [()] * len(names))
    values = np.empty(data.shape, order="F")
    kinds, levels = [], []
    for position, name in enumerate(names):
        column = _read_series(data.iloc[:, position], f"Column '{name}'", notes, as_labels=False)
        values[:, position] = column.values
        kinds.append(column.kind)
        levels.append(column.levels)
    return Table(names, values, kinds, levels)
