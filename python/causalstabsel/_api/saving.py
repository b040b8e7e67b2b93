"""Tables and reports as files, of the kind that each one's name ends in."""

from pathlib import Path
from typing import Any

import pandas as pd

from .._messages import InputError
from .._output.documents.layout import sheet_of
from .._output.documents.report import report_docx
from .._output.documents.rtf import table_rtf
from .._output.documents.word import table_docx
from .._output.report import render_report
from .._results.files import PathLike, csv_text, write_atomically

_WRITERS = {"docx": table_docx, "rtf": table_rtf}


def kind_of(path: PathLike) -> str:
    return Path(path).suffix.lower().lstrip(".")


def table_content(
    table: pd.DataFrame, kind: str, measure: str | None = None, title: str | None = None
) -> str | bytes:
    if kind in _WRITERS:
        return _WRITERS[kind](sheet_of(table, measure, None if title is None else str(title)))
    if measure is not None or title is not None:
        raise InputError(
            "`measure` and `title` are for a .docx or .rtf file. A CSV file has every column."
        )
    return csv_text(table)


def report_content(found: Any, kind: str, title: str) -> str | bytes:
    if kind == "rtf":
        raise InputError("A report is an .html or a .docx file. Only tables can be .rtf.")
    page = render_report(found, title)
    return report_docx(page) if kind == "docx" else page


def save_table(
    table: pd.DataFrame, path: PathLike, *, measure: str | None = None, title: str | None = None
) -> Path:
    """Write any of the package's tables for a manuscript, or as CSV.

    Parameters
    ----------
    table : DataFrame
    path : str or Path
        In a .docx or .rtf file, which need the extra "word", the table of ``subgroup_effects`` is
        laid out as in a journal, with footnotes on how it was made. Any other name gets CSV, with
        every column, which a spreadsheet opens with text as text.
    measure : "difference" or "ratio", optional
        For a subgroup table in a document. By default the table's own scale.
    title : str, optional
        A document's caption.
    """
    if not isinstance(table, pd.DataFrame):
        raise InputError("`table` must be a data frame, such as `subgroup_effects` gives.")
    return write_atomically(path, table_content(table, kind_of(path), measure, title))
