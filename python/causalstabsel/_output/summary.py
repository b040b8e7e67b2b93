"""A result in words and short tables, for the console, notebooks and the report."""

import textwrap
from typing import Any

import pandas as pd

from .._estimation.inference import Estimate
from .._results.analysis import AnalysisData, selection_of
from .._results.result import ResultData

SHOWN_ROWS = 10


def number(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, str | int):
        return str(value)
    if pd.isna(value):
        return ""
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}"


def as_text(table: pd.DataFrame) -> pd.DataFrame:
    return table.astype(object).map(number)


def interval(estimate: Estimate) -> str:
    low, high = map(number, estimate.ci)
    return f"{number(estimate.estimate)} (95% CI {low} to {high})"


def target_text(result: ResultData) -> str:
    settings = result.settings
    if settings["target_fp"] is None:
        return f"FDR {settings['target_fdr']:g}"
    return f"E(FP) {settings['target_fp']:g}"


def effect_scale(result: ResultData) -> str:
    study = result.study
    if study["outcome"] == "continuous":
        return "difference in mean outcome"
    if study["outcome"] == "binary":
        return f"difference in risk of '{study['event_level']}'"
    kind = "restricted mean survival to" if study["outcome"] == "rmst" else "survival at"
    return f"difference in {kind} {study['horizon']:g} (event: '{study['event_level']}')"


def facts(found: Any) -> list[tuple[str, str]]:
    """The labelled lines that head every summary."""
    result = selection_of(found)
    study, analysis = result.study, isinstance(found, AnalysisData)
    rows = f"{result.n_used:,} analysed"
    if analysis:
        rows = f"{result.n_used:,} for discovery, {len(found.holdout_rows):,} held out"
    if study["n_incomplete"]:
        rows += f", {study['n_incomplete']:,} left out as incomplete"
    if study["n_other_arms"]:
        rows += f", {study['n_other_arms']:,} in other arms"
    arms = (
        f"treated '{study['treated']}' ({study['n_treated']:,}) against control "
        f"'{study['control']}' ({result.n_used - study['n_treated']:,}); "
        f"propensity {study['propensity']}"
    )
    lines = [("Rows", rows), ("Arms", arms), ("Effect", effect_scale(result))]
    if study["n_clusters"]:
        lines.append(("Clusters", f"{study['n_clusters']:,}"))
    if study["adjusted_for"]:
        lines.append(("Adjusted for", ", ".join(study["adjusted_for"])))
    lines.append(("Average effect", interval(found.ate) + (", held out" if analysis else "")))
    if result.global_p_value is not None:
        lines.append(("Any modification", f"p = {number(result.global_p_value)}"))
    lines.append(("Target", f"{target_text(result)}, {result.settings['error_control']}"))
    return lines


def verdict(result: ResultData) -> str:
    selected, total = result.selected, len(result.covariates)
    if selected:
        return f"Selected {len(selected)} of {total} covariates: {', '.join(selected)}."
    text = f"No covariate was selected at {target_text(result)}."
    best = result.ranking[0]
    if result.stability[best] > 0:
        text += (
            f" The strongest, {result.covariates[best]}, has q-value "
            f"{number(result.q_values[best])} and efp score {number(result.efp[best])}."
        )
    if result.global_p_value is not None and result.global_p_value <= 0.05:
        return text + (
            " The global test does suggest that the effect varies, but the data do not single "
            "out a covariate; correlated ones may share the signal."
        )
    return text + (
        " This does not show that the effect is the same for everyone: finding modifiers takes "
        "far more data than finding an average effect."
    )


def leading_rows(result: ResultData) -> pd.DataFrame:
    return result.to_frame().head(max(SHOWN_ROWS, len(result.selected) + 3))


def summary_text(found: Any) -> str:
    result = selection_of(found)
    table = leading_rows(result)
    lines = ["Causal stability selection", *(f"  {k + ':':<18}{v}" for k, v in facts(found))]
    lines += ["", textwrap.fill(verdict(result), 90), "", as_text(table).to_string(index=False)]
    if rest := len(result.covariates) - len(table):
        lines.append(f"... and {rest:,} weaker covariates")
    if isinstance(found, AnalysisData) and len(found.projections):
        for title, part in (("projections", found.projections), ("subgroups", found.subgroups)):
            shown = as_text(part.drop(columns=["std_error", "joint_p_value"]))
            lines += ["", f"Held-out {title}", shown.to_string(index=False)]
    for note in found.warnings:
        lines += ["", textwrap.fill(f"Warning: {note}", 90)]
    return "\n".join(lines)
