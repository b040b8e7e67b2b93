"""Numbers as readers want them, and the names of effects. R's wording.R gives the same text."""

import math
import re
from collections.abc import Mapping
from typing import Any

import pandas as pd

from .._estimation.inference import Estimate
from .._results.result import ResultData


def number(value: float) -> str:
    if pd.isna(value):
        return ""
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}"


def chance(value: float) -> str:
    """A p-value, a q-value or an efp score."""
    if pd.isna(value):
        return ""
    return "<0.001" if value < 0.001 else f"{value:.{3 if value < 0.2 else 2}f}"


def p_text(value: float) -> str:
    return "p < 0.001" if value < 0.001 else f"p = {chance(value)}"


def with_interval(
    estimate: float, low: float, high: float, ratio: bool = False, prefix: str = ""
) -> str:
    """To the decimals that give the interval's half-width two digits, or a ratio's one."""
    if pd.isna(estimate):
        return "too few to estimate"
    decimals = min(
        max(1 - ratio - math.floor(math.log10(max((high - low) / 2, 1e-12))), 2 * ratio), 12
    )
    texts = [
        f"{value:,.{decimals}f}" if abs(value) < 1e12 else f"{value:.1e}"
        for value in (estimate, low, high)
    ]
    middle, first, last = (re.sub(r"^-(?=[0.]*$)", "", text) for text in texts)
    return f"{middle} ({prefix}{first} to {last})"


def interval(estimate: Estimate, ratio: bool = False) -> str:
    return with_interval(estimate.estimate, *estimate.ci, ratio, "95% CI ")


def measure_name(study: Mapping[str, Any], ratio: bool) -> str:
    """A short name, for a heading or an axis."""
    outcome, rates = study["outcome"], study.get("exposure")
    if ratio and study["scale"] != "ratio":
        return str(study["scale"].replace("_", " ").capitalize())
    if outcome == "binary" or rates:
        return f"{'Rate' if rates else 'Risk'} {'ratio' if ratio else 'difference'}"
    if outcome == "continuous":
        return "Ratio of means" if ratio else "Difference in means"
    kind = "mean survival to" if outcome == "rmst" else "survival at"
    return f"Difference in {kind} {study['horizon']:g}"


def effect_scale(study: Mapping[str, Any], ratio: bool) -> str:
    """The full name, with the event."""
    outcome, event = study["outcome"], f" (event: '{study['event_level']}')"
    if ratio or study.get("exposure"):
        return measure_name(study, ratio).lower() + event * (outcome != "continuous")
    if outcome == "continuous":
        return "difference in mean outcome"
    if outcome == "binary":
        return f"difference in risk of '{study['event_level']}'"
    kind = "restricted mean survival to" if outcome == "rmst" else "survival at"
    return f"difference in {kind} {study['horizon']:g}{event}"


def is_relative(result: ResultData) -> bool:
    return result.scale != "difference"
