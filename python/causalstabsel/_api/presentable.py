"""Saving and showing, as methods of the public results."""

from pathlib import Path

from .._output.console import summary_text
from .._output.report import render_notebook
from .._results.files import PathLike, write_atomically
from .._results.storage import to_json, to_plain
from .saving import kind_of, report_content


class Presentable:
    def save(self, path: PathLike) -> Path:
        """Write versioned JSON, which ``load`` and R's ``read_result`` open."""
        return write_atomically(path, to_json(self))

    def report(self, path: PathLike, title: str = "Effect modifiers") -> Path:
        """Write one self-contained HTML page: tables, plots, warnings, settings and methods.

        A ``path`` that ends in .docx gets a Word document, which needs the extra "word".
        """
        return write_atomically(path, report_content(self, kind_of(path), title))

    def summary(self) -> str:
        """The findings as text."""
        return summary_text(self)

    def __repr__(self) -> str:
        return self.summary()

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and to_plain(self) == to_plain(other)

    def _repr_html_(self) -> str:
        return render_notebook(self)
