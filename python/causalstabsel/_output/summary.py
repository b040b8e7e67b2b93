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


def one_of(names: list[str]) -> str:
    return f"one of {', '.join(names)}"


def unresolved_sets(result: ResultData) -> list[dict[str, Any]]:
    """The selected sets of near-copies in which no single covariate is selected."""
    chosen, selected = result.selected_sets, set(result.selected)
    sets = (one for one in result.sets or () if len(one["covariates"]) > 1)
    return [
        one
        for one in sets
        if one["covariates"] in chosen and selected.isdisjoint(one["covariates"])
    ]


def _empty_verdict(result: ResultData) -> list[str]:
    sentences, best = [f"No covariate was selected at {target_text(result)}."], result.ranking[0]
    if unresolved_sets(result):
        return sentences
    if result.stability[best] > 0:
        sentences.append(
            f"The strongest, {result.covariates[best]}, has q-value "
            f"{number(result.q_values[best])} and efp score {number(result.efp[best])}."
        )
    if result.global_p_value is not None and result.global_p_value <= 0.05:
        sentences.append(
            "The global test does suggest that the effect varies, but the data do not single "
            "out a covariate; correlated ones may share the signal."
        )
    else:
        sentences.append(
            "This does not show that the effect is the same for everyone: finding modifiers takes "
            "far more data than finding an average effect."
        )
    return sentences


def verdict(result: ResultData) -> str:
    selected, total = result.selected, len(result.covariates)
    sentences = [f"Selected {len(selected)} of {total} covariates: {', '.join(selected)}."]
    if not selected:
        sentences = _empty_verdict(result)
    if pairs := result.interactions:
        sentences.append(f"Acting jointly: {'; '.join(map(' and '.join, pairs))}.")
    sentences += [
        f"The data point to {one_of(one['covariates'])}, which are too alike to tell apart."
        for one in unresolved_sets(result)
    ]
    if close := result.borderline:
        sentences.append(f"Borderline, so another seed may decide otherwise: {', '.join(close)}.")
    return " ".join(sentences)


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
