"""HTML views. Templates escape every value, and plots are embedded as images."""

import base64
import io
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd

from .._estimation.reports.trial_table import BASELINE, EVERYONE
from .._estimation.rule import Rule
from .._estimation.tables import TABLE_COLUMNS
from .._estimation.validation import Validation
from .._results.analysis import AnalysisData
from .._results.files import csv_text
from . import confounding, effect_plots, plots
from .directions import direction_paragraph
from .documents.layout import Sheet, footnotes_of, subgroup_sheet
from .marker_groups import group_tables
from .readings import readings_section
from .strata import strata, strata_table
from .subgroups.cells import (
    all_columns,
    blocks,
    is_corrected,
    offered_measures,
    subgroups_of,
    usual_measure,
)
from .tables import arm_tables, dropout_table, effect_notes, effects_table, selection_table
from .text.account import Account
from .text.facts import facts
from .text.findings import lead, remarks, rule_text, verdict, who_benefits
from .text.footnotes import selection_cautions, table_notes
from .text.methods import details, methods_text
from .text.numbers import counted
from .text.populations import subgroups_heading
from .text.references import references_in

# Code: the most effect curves that a report draws.
_MOST_CURVES = 8

# Code: on paper, a covariate is shown if it is prespecified or selected, or if its q-value is at
# most this.
_SOME_EVIDENCE = 0.5

# Code: on paper, two covariates are listed as correlated from this size on.
_SOME_CORRELATION = 0.3

# Code: the lines of a forest plot that a page holds.
_LINES_ON_PAGE = 48

# Code: dots per inch, for a screen and for print.
_SCREEN_DPI = 150
_PRINT_DPI = 300


def _embedded(kind: str, content: bytes) -> str:
    return f"data:{kind};base64,{base64.b64encode(content).decode()}"


@cache
def _environment() -> Any:
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("causalstabsel._output"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["as_csv"] = lambda table: _embedded("text/csv", csv_text(table).encode())
    return environment


def template(name: str) -> Any:
    return _environment().get_template(name)


def image(draw: Callable[..., Any], dpi: int = _SCREEN_DPI) -> str:
    """Draw outside pyplot, so that the user's figures and backend are left alone."""
    from matplotlib.figure import Figure

    figure: Any = Figure(layout="constrained")
    figure.fits_its_content = True
    draw(ax=figure.add_subplot())
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=dpi, metadata={"Software": None})
    return _embedded("image/png", buffer.getvalue())


def _comparison(heading: str, account: Account) -> dict[str, Any]:
    """What the templates show of one arm against the control."""
    assert account.analysis is not None
    rule = account.analysis.rule
    return {
        "heading": heading,
        "analysis": account.analysis,
        "benefits": who_benefits(account),
        "rule": rule_text(rule, account.names) if isinstance(rule, Rule) else "",
        "quantiles_repeat_rule": _quantiles_repeat_rule(account.analysis),
        "effects": partial(effects_table, account=account),
        "effect_notes": partial(effect_notes, account=account),
        "notes": partial(table_notes, account),
    }


def _context(account: Account) -> dict[str, Any]:
    names = account.names
    return {
        "result": account.result,
        "analysis": account.analysis,
        "basis": account.basis,
        "patients": names.patients,
        "subgroups_heading": subgroups_heading(account),
        "facts": facts(account),
        "verdict": verdict(account),
        "directions": direction_paragraph(account),
        "remarks": [sentence.replace("`", "") for sentence in remarks(account)],
        "arm_tables": arm_tables(account),
        "group_tables": group_tables(account),
        "arms": [_comparison(*pair) for pair in account.each_arm().items()],
        "leading": selection_table(account),
        "warnings": account.found.warnings,
    }


def render_notebook(account: Account) -> str:
    return template("notebook.html").render(_context(account))


def _quantiles_repeat_rule(analysis: AnalysisData) -> bool:
    """Whether the groups by predicted effect are the rule's sides, as with one binary modifier."""
    if not (isinstance(analysis.rule, Rule) and isinstance(analysis.validation, Validation)):
        return False
    sides, groups = (
        table[["n", "estimate"]].sort_values("estimate").to_numpy(float)
        for table in (analysis.rule.effects, analysis.validation.quantiles)
    )
    return sides.shape == groups.shape and np.allclose(sides, groups, rtol=1e-3, equal_nan=True)


def _arm_pictures(account: Account, paper: bool) -> dict[str, Any]:
    analysis = account.analysis
    assert analysis is not None
    drawings: list[Callable[..., Any]] = []
    if analysis.validation is not None:
        drawings.append(effect_plots.targeting)
    if analysis.validation is not None and not paper:
        drawings.append(effect_plots.calibration)
    if len(analysis.subgroups) and not paper:
        drawings.append(effect_plots.forest)
    covariates = analysis.curves["covariate"].unique()[:_MOST_CURVES]
    return {
        "pictures": {draw.__name__: image(partial(draw, analysis)) for draw in drawings},
        "curves": {
            account.names.label(name): image(partial(effect_plots.effect_curve, analysis, name))
            for name in covariates
        },
    }


def _subgroup_tables(table: pd.DataFrame) -> list[Sheet]:
    """Each comparison's table on each measure. The study's own is first, and has any medians."""
    sheets = []
    for measure in dict.fromkeys([usual_measure(table), *offered_measures(table).values()]):
        for block in blocks(table):
            rows = table.iloc[block.lines[0].row : block.lines[-1].row + 1]
            sheet = subgroup_sheet(rows, measure)
            if block.title:
                title = f"{sheet.title}: {block.title}"
                sheet = replace(sheet, title=title, rows=sheet.rows[1:])
            sheets.append(sheet)
        table = table.drop(columns=["median_treated", "median_control"], errors="ignore")
    return sheets


def _forests(table: pd.DataFrame, paper: bool) -> list[str]:
    """The forest plot, if there are subgroups. On paper it is plainer, and is cut to fit pages."""
    if paper:
        table = table[table["covariate"] != BASELINE].reset_index(drop=True)
    if (table["origin"] == "overall").all():
        return []
    if not paper:
        return [image(partial(effect_plots.forest, table), _PRINT_DPI)]
    rows = np.array([line.row for block in blocks(table) for line in block.lines])
    pages = [table]
    if len(rows) > _LINES_ON_PAGE:
        # A page ends with a whole covariate.
        is_first = table["covariate"] != table["covariate"].shift()
        first_rows = np.maximum.accumulate(np.where(is_first, table.index, 0))
        line_of_start = np.searchsorted(rows, first_rows)
        n_pages = np.ceil(len(rows) / _LINES_ON_PAGE)
        pages = [part for _, part in table.groupby(line_of_start * n_pages // len(rows))]
    images = []
    for part in pages:
        offered = {column.key for column in all_columns(part, usual_measure(part))}
        wanted = ["counts", "estimate", "corrected" if is_corrected(part) else "medians"]
        columns = [key for key in (*wanted, "p_interaction") if key in offered]
        images.append(image(partial(effect_plots.forest, part, columns=columns), _PRINT_DPI))
    return images


def _with_evidence(account: Account) -> list[str]:
    """The covariates that a report shows on paper, the strongest first."""
    frame = account.result.to_frame()
    is_shown = frame["selected"] | (frame["q_value"] <= _SOME_EVIDENCE)
    table = subgroups_of(account)
    if table is not None:
        is_shown |= frame["covariate"].isin(table["covariate"][table["origin"] == "prespecified"])
    return list(frame["covariate"][is_shown])


def _selection_parts(account: Account, shown: list[str], paper: bool) -> dict[str, Any]:
    """The tables of the selection and of the readings, for the covariates that are ``shown``."""
    result = account.result
    is_shown = result.to_frame()["covariate"].isin(shown).to_numpy()
    leading = selection_table(account)
    n_left_out = len(result.covariates) - len(shown)
    left_out = ""
    if n_left_out:
        left_out = (
            f"Not listed: {counted(n_left_out, 'covariates')} with a q-value above "
            f"{_SOME_EVIDENCE:g}."
        )
    readings = result.readings
    if paper and readings is not None:
        is_left_out = (readings["aspect"] == "covariate") & ~readings["input"].isin(shown)
        readings = readings[readings["guessed"] | ~is_left_out]
    return {
        "leading": leading[is_shown[: len(leading)]],
        "everything": selection_table(account, whole=True)[is_shown],
        "left_out": left_out,
        "readings": readings_section(readings),
        "kept": lambda table: table[table["covariate"].isin(shown)] if paper else table,
    }


def _term_label(term: str, account: Account) -> str:
    """A term of the table of correlations, with its covariate's label in the place of its name."""
    names = [name for name in account.result.covariates if f"{term}: ".startswith(f"{name}: ")]
    name = max(names, key=len, default=term)
    return account.names.label(name) + term.removeprefix(name)


def _analysis_parts(account: Account, shown: list[str], paper: bool) -> dict[str, Any]:
    assert account.analysis is not None
    correlations = account.analysis.correlations
    if paper:
        # A term is a covariate's name, which a colon and a level may follow.
        starts = tuple(f"{name}: " for name in shown)
        terms = correlations[["first", "second"]]
        is_shown = terms.map(lambda term: f"{term}: ".startswith(starts)).astype(bool)
        is_large = correlations["correlation"].abs() >= _SOME_CORRELATION
        correlations = correlations[is_shown.any(axis=1) & is_large]
    pairs = {
        "First": [_term_label(term, account) for term in correlations["first"]],
        "Second": [_term_label(term, account) for term in correlations["second"]],
        "Correlation": correlations["correlation"].map("{:.2f}".format),
    }
    parts: dict[str, Any] = {"pairs": pd.DataFrame(pairs), "subgroup_tables": []}
    table = subgroups_of(account)
    if table is not None:
        parts["subgroup_tables"] = _subgroup_tables(table)
        parts["trial"] = _forests(table, paper)
    return parts


def _dose_pictures(found: Any) -> list[str]:
    names = () if found.dose_curves is None else found.dose_curves["covariate"].unique()
    return [
        image(partial(effect_plots.dose_response, found, None if name == EVERYONE else name))
        for name in names[: 1 + _MOST_CURVES]
    ]


def render_report(account: Account, title: str, paper: bool = False) -> str:
    """The HTML page: for a screen, or for ``paper``, from which the Word report is made."""
    found = account.found
    drawings: list[Callable[..., Any]] = [plots.q_values, plots.stability_paths, plots.overlap]
    if account.result.grades is not None:
        drawings.append(plots.grades)
    by_stratum = strata_table(account)
    if by_stratum is not None:
        drawings.append(strata)
    strata_record = None if account.selection is None else account.selection.strata
    shown = _with_evidence(account) if paper else account.result.covariates
    balance = confounding.balance_section(account)
    if balance and not paper:
        drawings.append(confounding.balance)
    methods = methods_text(account)
    further_methods = details(account)
    context: dict[str, Any] = _context(account) | {
        "title": title,
        "balance": balance,
        "e_values": confounding.e_value_section(account),
        "lead": lead(account),
        "dropout": dropout_table(account),
        "paper": paper,
        "strata": by_stratum,
        "has_centres": strata_record is not None and strata_record.are_centres,
        **_selection_parts(account, shown, paper),
        "images": {draw.__name__: image(partial(draw, found)) for draw in drawings},
        "selection_notes": selection_cautions(account),
        "methods": methods,
        "further_methods": further_methods,
        "trial": [],
        "propensity_varies": np.count_nonzero(account.result.overlap["treated"]) > 1,
        "doses": _dose_pictures(found),
        "dose_notes": table_notes(account, "dose_curves"),
    }
    if account.analysis is not None:
        context |= _analysis_parts(account, shown, paper)
        for arm, comparison in zip(context["arms"], account.each_arm().values(), strict=True):
            arm |= _arm_pictures(comparison, paper)
    notes = [note for sheet in context.get("subgroup_tables", ()) for note in sheet.notes]
    if by_stratum is not None:
        notes += by_stratum[-1]
    context["references"] = references_in(" ".join([methods, *further_methods, *notes]))
    return template("report.html").render(context)


def report_tables(account: Account, title: str) -> dict[str, pd.DataFrame]:
    """A report's text and frames, by the name of a workbook's sheet."""
    found = account.found
    text = [
        lead(account),
        *(f"{heading}: {value}" for heading, value in facts(account)),
        *(f"Warning: {note}" for note in found.warnings),
        *methods_text(account, full=True).replace("\n\n", "\n").split("\n"),
    ]
    frames = {"selection": account.result.to_frame(), "arms": found.arms}
    frames |= {name: getattr(account.result, name) for name in ("groups", "group_members")}
    for name in ("subgroup_effects", *TABLE_COLUMNS, "cut_points", "dose_curves", "e_values"):
        frames[name] = getattr(found, name, None)
    for name in ("directions", "arm_tests", "strata_effects", "dropout", "grades", "balance"):
        frames[name] = getattr(account.result, name)
    frames["readings"] = account.result.readings
    frames = {name: frame for name, frame in frames.items() if frame is not None and len(frame)}
    notes = [(name, note) for name, frame in frames.items() for note in footnotes_of(frame)]
    return {
        "summary": pd.DataFrame({title: text}),
        **frames,
        "notes": pd.DataFrame(notes, columns=["sheet", "note"]),
    }
