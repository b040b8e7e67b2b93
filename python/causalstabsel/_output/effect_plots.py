"""Plots of effects on held-out rows."""

from typing import Any

import numpy as np
import pandas as pd

from .._estimation.validation import Validation
from .._inputs.checks import check_count
from .._messages import InputError, listing
from .._results.analysis import AnalysisData
from .._study.outcomes.scales import DIFFERENCE
from .canvas import CONTRAST, MAIN, effect_axis, height_for, plain_label, ready_axes
from .trial_forest import trial_forest
from .wording import effect_name, measure_of


def _held_out(found: Any) -> AnalysisData:
    if not isinstance(found, AnalysisData):
        raise InputError("Held-out effects come from `analyze`. Plot what it returns.")
    if found.subgroups.empty:
        raise InputError(
            "No covariate was selected, so there are no held-out effects to plot. Name some in "
            "the `covariates` of `analyze`."
        )
    return found


def forest(analysis: Any, top: int = 8, ax: Any = None, *, measure: str | None = None) -> Any:
    """Effects by subgroup: of an analysis, held out, for its ``top`` strongest modifiers.

    Given the table of ``subgroup_effects``, it draws all of that, with counts and estimates as
    columns of text. ``measure``, "difference" or "ratio", is by default the table's own scale.
    """
    if isinstance(analysis, pd.DataFrame):
        return trial_forest(analysis, measure, ax)
    analysis = _held_out(analysis)
    ate = analysis.ratio or analysis.ate
    by_covariate = analysis.subgroups.groupby("covariate", sort=False)
    lines = [(f"All held-out rows ({len(analysis.holdout_rows):,})", ate.estimate, *ate.ci)]
    headings = [0]
    for name, part in list(by_covariate)[: check_count("top", top, 1)]:
        headings.append(len(lines))
        lines.append((plain_label(name), np.nan, np.nan, np.nan))
        lines += [
            (f"{plain_label(row.group)} ({row.n:,})", row.estimate, row.ci_low, row.ci_high)
            for row in part.itertuples()
        ]
    table = pd.DataFrame(lines, columns=["label", "estimate", "low", "high"])
    ax = ready_axes(ax, height_for(list(table["label"])))
    ax.axvline(ate.estimate, color=CONTRAST, linestyle="--", linewidth=1)
    ax.hlines(table.index, table["low"], table["high"], color=MAIN)
    ax.scatter(table["estimate"], table.index, color=MAIN, marker="s", s=22, zorder=3)
    effect_axis(ax, "x", measure_of(analysis.result))
    ax.set_yticks(table.index, table["label"], fontsize="small")
    ax.tick_params(axis="y", length=0)
    for row in headings:
        ax.get_yticklabels()[row].set_fontweight("bold")
    ax.set(ylim=(len(table) - 0.4, -0.6), xlabel=f"{effect_name(analysis.result)} (95% CI)")
    if by_covariate.ngroups > top:
        ax.set_title(f"The first {top} of {by_covariate.ngroups} covariates", fontsize="small")
    return ax


def effect_curve(analysis: Any, covariate: str | None = None, ax: Any = None) -> Any:
    """The held-out effect against one modifier (by default the strongest), with a 95% band."""
    analysis = _held_out(analysis)
    known = list(analysis.subgroups["covariate"].unique())
    name = known[0] if covariate is None else covariate
    if name not in known:
        raise InputError(
            f"There are held-out effects only for {listing(known)}. Add '{name}' to the "
            "`covariates` of `analyze`."
        )
    ax, curve = ready_axes(ax, 3.6), analysis.curves[analysis.curves["covariate"] == name]
    if len(curve):
        ax.fill_between(curve["value"], curve["ci_low"], curve["ci_high"], color=MAIN, alpha=0.2)
        ax.plot(curve["value"], curve["estimate"], color=MAIN, linewidth=2)
    else:
        groups = analysis.subgroups[analysis.subgroups["covariate"] == name]
        at = np.arange(len(groups))
        ax.vlines(at, groups["ci_low"], groups["ci_high"], color=MAIN)
        ax.scatter(at, groups["estimate"], color=MAIN, marker="s", zorder=3)
        slant = {"rotation": 30, "ha": "right"} if groups["group"].str.len().sum() > 50 else {}
        ax.set_xticks(at, [plain_label(group, 26) for group in groups["group"]], **slant)
        ax.set_xlim(-0.5, len(groups) - 0.5)
    effect_axis(ax, "y", measure_of(analysis.result))
    ax.axhline(
        (analysis.ratio or analysis.ate).estimate,
        color=CONTRAST,
        linestyle="--",
        label="Average effect",
    )
    ax.legend(frameon=False, fontsize="small")
    ax.set_xlabel(plain_label(name, 80))
    ax.set_ylabel(effect_name(analysis.result), fontsize="small")
    return ax


def _validation(analysis: Any) -> Validation:
    if getattr(analysis, "validation", None) is None:
        raise InputError(
            "There are no predictions to check: give an `analyze` that selected something."
        )
    return analysis.validation


def calibration(analysis: Any, ax: Any = None) -> Any:
    """Held-out effects against predicted ones, in groups. The diagonal is perfect calibration."""
    groups, ax = _validation(analysis).quantiles, ready_axes(ax, 3.6)
    ax.vlines(groups["predicted"], groups["ci_low"], groups["ci_high"], color=MAIN)
    ax.scatter(groups["predicted"], groups["estimate"], color=MAIN, marker="s", zorder=3)
    ax.plot(groups["predicted"], groups["predicted"], color=CONTRAST, linestyle="--", linewidth=1)
    for direction in "xy":
        effect_axis(ax, direction, measure_of(analysis.result))
    ax.set(xlabel="Predicted", ylabel=f"{effect_name(analysis.result)}, held out")
    return ax


def targeting(analysis: Any, ax: Any = None) -> Any:
    """The curve whose area is the rank-weighted average effect, with a pointwise 95% band."""
    curve, ax = _validation(analysis).curve, ready_axes(ax, 3.6)
    ax.plot(curve["share"], curve["estimate"], color=MAIN, linewidth=2)
    ax.fill_between(curve["share"], curve["ci_low"], curve["ci_high"], color=MAIN, alpha=0.2)
    effect_axis(ax, "y", DIFFERENCE)
    ax.xaxis.set_major_formatter(lambda share, _: f"{share:.0%}")
    ax.set_xlabel("Share of patients, from the highest predicted effect down")
    ax.set_ylabel(f"Their {measure_of(analysis.result).linear_noun} less everyone's")
    return ax
