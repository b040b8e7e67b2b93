"""Write a file whole or not at all, and a table as CSV."""

import os
import secrets
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from .._messages import InputError

PathLike: TypeAlias = str | os.PathLike[str]


def write_atomically(path: PathLike, text: str) -> Path:
    target = Path(path).expanduser()
    if not target.parent.is_dir():
        raise InputError(f"The folder of '{target}' does not exist. Create it first.")
    draft = target.with_name(f".{target.name}.{secrets.token_hex(4)}.tmp")
    try:
        with draft.open("w", encoding="utf-8", newline="\n") as stream:
            stream.write(text)
            stream.flush()
            os.fsync(stream.fileno())
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
    return target


def csv_text(table: pd.DataFrame) -> str:
    """Text is quoted. If a spreadsheet would run it as a formula, an apostrophe goes before it."""

    def cell(value: object) -> str:
        if isinstance(value, str):
            guard = "'" * value.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r"))
            return '"' + guard + value.replace('"', '""') + '"'
        if isinstance(value, bool):
            return str(value).upper()
        return "" if pd.isna(value) else f"{value:.15g}"

    rows = [map(str, table.columns), *table.astype(object).itertuples(index=False)]
    return "\ufeff" + "".join(",".join(map(cell, row)) + "\n" for row in rows)


def save_table(table: pd.DataFrame, path: PathLike) -> Path:
    """Write any of the package's tables as CSV, which a spreadsheet opens with text as text."""
    if not isinstance(table, pd.DataFrame):
        raise InputError("`table` must be a data frame, such as `subgroup_effects` gives.")
    return write_atomically(path, csv_text(table))
