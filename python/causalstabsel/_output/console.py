"""What printing a result shows. It is saved with the result, so that R shows the same."""

import textwrap
from collections.abc import Iterable

import pandas as pd

from .directions import direction_paragraph
from .marker_groups import group_tables
from .subgroups.cells import (
    gap_notes,
    method_footnotes,
    report_table,
    row_footnotes,
    subgroups_of,
    usual_measure,
)
from .tables import arm_tables, effect_notes, effects_table, selection_table
from .text.account import Account
from .text.estimators import corrected_test_notes
from .text.facts import facts
from .text.findings import remarks, verdict, who_benefits
from .text.populations import subgroups_heading

# Code: the characters in a line of a paragraph.
_WIDTH = 90


def aligned(table: pd.DataFrame) -> list[str]:
    columns = [[name, *table[name]] for name in table]
    padded = [[text.ljust(max(map(len, column))) for text in column] for column in columns]
    return ["  ".join(row).rstrip() for row in zip(*padded, strict=True)]


def wrapped(texts: Iterable[str]) -> list[str]:
    options = {"break_long_words": False, "break_on_hyphens": False}
    wrapper = textwrap.TextWrapper(_WIDTH, **options)  # type: ignore[arg-type]
    return [line for text in texts for line in wrapper.wrap(text)]


def paragraphs(texts: Iterable[str]) -> list[str]:
    return [line for text in texts for line in ["", *wrapped([text])]]


def _comparison_lines(account: Account) -> list[str]:
    """One comparison's rule and tables. Caveats are among the warnings at the end."""
    analysis = account.analysis
    assert analysis is not None
    lines = paragraphs(who_benefits(account))
    table = subgroups_of(account)
    if table is not None and len(table) > 1:
        measure = usual_measure(table)
        lines += ["", subgroups_heading(account)]
        lines += aligned(report_table(table, measure, without=("medians", "interaction")))
        lines += wrapped([*gap_notes(table, measure), *row_footnotes(table)])
        lines += wrapped(method_footnotes(table, measure))
    if len(analysis.projections):
        for name in ("projections", "subgroups"):
            effects = getattr(analysis, name)
            lines += ["", f"{account.basis} {name}", *aligned(effects_table(effects, account))]
            lines += wrapped(effect_notes(effects, account))
        lines += wrapped(corrected_test_notes(account))
    return lines


def summary_text(account: Account) -> str:
    table = selection_table(account)
    lines = ["Causal stability selection"]
    lines += [f"  {heading + ':':<18}{text}" for heading, text in facts(account)]
    lines += [*paragraphs([verdict(account)]), "", *aligned(table)]
    n_weaker = len(account.result.covariates) - len(table)
    if n_weaker:
        lines.append(f"... and {n_weaker:,} weaker covariates")
    lines += paragraphs(filter(None, [direction_paragraph(account)]))
    for caption, cells, notes in [*group_tables(account), *arm_tables(account)]:
        lines += ["", caption, *aligned(cells), *wrapped(notes)]
    sentences = remarks(account)
    if sentences:
        lines += paragraphs([" ".join(sentences)])
    for heading, comparison in account.each_arm().items():
        said = _comparison_lines(comparison)
        if heading and said:
            lines += ["", f"== {heading} =="]
        lines += said
    lines += paragraphs(f"Warning: {note}" for note in account.found.warnings)
    return "\n".join(lines)
