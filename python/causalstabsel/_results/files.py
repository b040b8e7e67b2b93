"""Write a file whole or not at all, and a table as CSV."""

import datetime
import os
import secrets
from numbers import Real
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from .._messages import InputError

PathLike: TypeAlias = str | os.PathLike[str]
# A spreadsheet may run text that starts so, unless an apostrophe goes before it.
_FORMULA_STARTS = tuple("=+-@\t\r\n\uff1d\uff0b\uff0d\uff20")


def write_atomically(path: PathLike, content: str | bytes) -> Path:
    target = Path(path).expanduser()
    if not target.parent.is_dir():
        raise InputError(f"The folder of '{target}' does not exist. Create it first.")
    draft = target.with_name(f".{target.name}.{secrets.token_hex(4)}.tmp")
    try:
        with draft.open("wb") as stream:
            stream.write(content.encode() if isinstance(content, str) else content)
            stream.flush()
            os.fsync(stream.fileno())
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
    return target


def _quoted(text: str) -> str:
    guard = "'" * text.lstrip(" ").startswith(_FORMULA_STARTS)
    return '"' + guard + text.replace('"', '""') + '"'


def _cell(value: Any) -> str:
    if isinstance(value, bool | np.bool_):
        return str(value).upper()
    if np.ndim(value) == 0 and pd.isna(value):
        return ""
    if isinstance(value, Real):
        return f"{value:.15g}"
    if isinstance(value, datetime.datetime):
        return _quoted(value.isoformat(" ").removesuffix(" 00:00:00"))
    return _quoted(str(value))


def csv_text(table: pd.DataFrame) -> str:
    """Numbers and flags are bare. Anything else is quoted text, and a date is in ISO form."""
    rows = [map(str, table.columns), *table.astype(object).itertuples(index=False)]
    return "\ufeff" + "".join(",".join(map(_cell, row)) + "\n" for row in rows)
