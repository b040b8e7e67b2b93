"""The drawing behind the public ``plots`` module and the report."""

import re
from typing import Any

import numpy as np
import pandas as pd

from .._inputs.checks import check_count
from .._messages import InputError, listing
from .._results.analysis import AnalysisData, selection_of
from .._results.result import ResultData
from .summary import effect_scale, one_of, unresolved_sets

_MAIN, _CONTRAST, _GREY = "#0072B2", "#D55E00", "#9A9A9A"
_PALETTE = (_MAIN, _CONTRAST, "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#7B3294")
_LABEL_WIDTH = 42


def _label(text: str, width: int = _LABEL_WIDTH) -> str:
    """A user's text on at most two lines, never read as mathematics."""
    text = re.sub(r"[\x00-\x1f\x7f]", " ", text)
    if len(text) > 2 * width:
        text = f"{text[: width + 10]}\u2026{text[10 - width :]}"
    if len(text) > width:
        middle = len(text) // 2
        space = text.find(" ", middle - 4, middle + 6)
        cut = middle if space < 0 else space
        text = f"{text[:cut]}\n{text[cut:].lstrip()}"
    return text.replace("$", r"\$")


def _height(labels: list[str]) -> float:
    wrapped = any("\n" in label for label in labels)
    return 1.2 + (0.33 if wrapped else 0.24) * max(len(labels), 4)


def _axes(ax: Any, height: float = 4.0) -> Any:
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.figure(figsize=(7.5, height), layout="constrained").add_subplot()
    elif getattr(ax.figure, "fits_its_content", False):
        ax.figure.set_size_inches(7.5, height)
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def _effect_label(analysis: AnalysisData) -> str:
    return _label(effect_scale(analysis.result).split(" (event")[0], 60).replace("d", "D", 1)


def _held_out(found: Any) -> AnalysisData:
    if not isinstance(found, AnalysisData):
        raise InputError("Held-out effects come from `analyze`. Plot what it returns.")
    if found.subgroups.empty:
        raise InputError(
            "No covariate was selected, so there are no held-out effects to plot. Name some in "
            "the `covariates` of `analyze`."
        )
    return found


def _named_paths(result: ResultData) -> tuple[str, list[tuple[str, list[int]]]]:
    """A legend's title, and the label and columns of each entry."""
    entries = [[name] for name in result.selected]
    entries += [one["covariates"] for one in unresolved_sets(result)]
    title = "Selected" if entries else "Strongest (none selected)"
    entries = entries or [[result.covariates[j]] for j in result.ranking[:3]]
    return title, [
        (one_of(names) if names[1:] else names[0], [*map(result.covariates.index, names)])
        for names in entries
    ]


def stability_paths(found: Any, ax: Any = None) -> Any:
    """Selection probabilities along the path, with the strongest covariates named."""
    result, ax = selection_of(found), _axes(ax)
    ax.plot(result.lambdas, result.paths, color=_GREY, linewidth=0.6, alpha=0.5)
    title, entries = _named_paths(result)
    rest = [j for _, columns in entries[len(_PALETTE) :] for j in columns]
    others = ax.plot(
        result.lambdas, result.paths[:, rest], color="#444", linewidth=1, linestyle="--"
    )
    lines, labels = [], []
    for (name, columns), colour in zip(entries, _PALETTE, strict=False):
        lines += ax.plot(result.lambdas, result.paths[:, columns], color=colour, linewidth=2)[:1]
        labels.append(_label(name))
    if rest:
        lines, labels = [*lines, others[0]], [*labels, f"{len(entries) - len(_PALETTE)} more"]
    place = {"loc": "upper left", "bbox_to_anchor": (1, 1)}
    # Matplotlib before 3.10 drops an entry whose label starts with an underscore.
    legend = ax.legend(
        lines, ["x"] * len(lines), title=title, frameon=False, fontsize="small", **place
    )
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set_text(label)
    ax.set(xscale="log", ylim=(-0.02, 1.02), ylabel="Selection probability")
    ax.set_xlabel("\u03bb (more is selected to the right)")
    ticks = [
        float(f"{tick:.2g}") for tick in np.geomspace(result.lambdas[0], result.lambdas[-1], 5)
    ]
    ax.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    ax.minorticks_off()
    ax.invert_xaxis()
    return ax


def q_values(found: Any, top: int = 25, ax: Any = None) -> Any:
    """The ``top`` strongest covariates by q-value."""
    result = selection_of(found)
    table = result.to_frame().head(check_count("top", top, 1))
    total, count = len(result.covariates), len(table)
    if sets := unresolved_sets(result):
        more = pd.DataFrame(sets).assign(covariate=[one_of(s["covariates"]) for s in sets])
        parts = table[table["selected"]], more.assign(selected=True), table[~table["selected"]]
        table = pd.concat(parts, ignore_index=True)
    labels = [_label(name) for name in table["covariate"]]
    ax, rows = _axes(ax, _height(labels)), np.arange(len(table))
    for chosen, colour, name in ((True, _MAIN, "Selected"), (False, _GREY, "Not selected")):
        if (mask := (table["selected"] == chosen).to_numpy()).any():
            ax.hlines(rows[mask], 0, table["q_value"][mask], color=colour, linewidth=1)
            ax.scatter(table["q_value"][mask], rows[mask], color=colour, label=name, zorder=3)
    if (target := result.settings["target_fdr"]) is not None:
        ax.axvline(target, color=_CONTRAST, linestyle="--", linewidth=1, label="Target FDR")
    ax.set_yticks(rows, labels, fontsize="small")
    part = f" (strongest {count} of {total:,})" if count < total else ""
    ax.set(xlim=(0, 1.02), ylim=(len(table) - 0.4, -0.6), xlabel=f"q-value{part}")
    above = {"loc": "lower right", "bbox_to_anchor": (1, 1), "ncols": 3}
    ax.legend(frameon=False, fontsize="small", **above)
    return ax


def forest(analysis: Any, top: int = 8, ax: Any = None) -> Any:
    """Held-out effects by subgroup, for the ``top`` strongest modifiers."""
    analysis = _held_out(analysis)
    ate, by_covariate = analysis.ate, analysis.subgroups.groupby("covariate", sort=False)
    lines = [(f"All held-out rows ({len(analysis.holdout_rows):,})", ate.estimate, *ate.ci)]
    headings = [0]
    for name, part in list(by_covariate)[: check_count("top", top, 1)]:
        headings.append(len(lines))
        lines.append((_label(name), np.nan, np.nan, np.nan))
        lines += [
            (f"{_label(row.group)} ({row.n:,})", row.estimate, row.ci_low, row.ci_high)
            for row in part.itertuples()
        ]
    table = pd.DataFrame(lines, columns=["label", "estimate", "low", "high"])
    ax = _axes(ax, _height(list(table["label"])))
    ax.axvline(0, color=_GREY, linewidth=0.8)
    ax.axvline(ate.estimate, color=_CONTRAST, linestyle="--", linewidth=1)
    ax.hlines(table.index, table["low"], table["high"], color=_MAIN)
    ax.scatter(table["estimate"], table.index, color=_MAIN, marker="s", s=22, zorder=3)
    ax.set_yticks(table.index, table["label"], fontsize="small")
    ax.tick_params(axis="y", length=0)
    for row in headings:
        ax.get_yticklabels()[row].set_fontweight("bold")
    ax.set(ylim=(len(table) - 0.4, -0.6), xlabel=f"{_effect_label(analysis)} (95% CI)")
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
    ax, curve = _axes(ax, 3.6), analysis.curves[analysis.curves["covariate"] == name]
    if len(curve):
        ax.fill_between(curve["value"], curve["ci_low"], curve["ci_high"], color=_MAIN, alpha=0.2)
        ax.plot(curve["value"], curve["estimate"], color=_MAIN, linewidth=2)
    else:
        groups = analysis.subgroups[analysis.subgroups["covariate"] == name]
        at = np.arange(len(groups))
        ax.vlines(at, groups["ci_low"], groups["ci_high"], color=_MAIN)
        ax.scatter(at, groups["estimate"], color=_MAIN, marker="s", zorder=3)
        slant = {"rotation": 30, "ha": "right"} if groups["group"].str.len().sum() > 50 else {}
        ax.set_xticks(at, [_label(group, 26) for group in groups["group"]], **slant)
        ax.set_xlim(-0.5, len(groups) - 0.5)
    ax.axhline(0, color=_GREY, linewidth=0.8)
    ax.axhline(analysis.ate.estimate, color=_CONTRAST, linestyle="--", label="Average effect")
    ax.legend(frameon=False, fontsize="small")
    ax.set_xlabel(_label(name, 80))
    ax.set_ylabel(_effect_label(analysis), fontsize="small")
    return ax


def overlap(found: Any, ax: Any = None) -> Any:
    """The distribution of the propensity in each arm: treated above the line, control below."""
    result, ax = selection_of(found), _axes(ax, 3.2)
    for arm, sign, colour in (("treated", 1, _MAIN), ("control", -1, _CONTRAST)):
        counts = np.array(result.overlap[arm])
        label = f"{arm.capitalize()}: {_label(result.study[arm])}"
        shares = sign * counts / counts.sum()
        ax.stairs(shares, result.overlap["edges"], fill=True, color=colour, alpha=0.8, label=label)
    ax.axhline(0, color="black", linewidth=0.8)
    ax.yaxis.set_major_formatter(lambda value, _: f"{abs(value):.0%}")
    ax.set(xlim=(0, 1), xlabel=f"Propensity ({result.study['propensity']})", ylabel="Share of arm")
    ax.legend(frameon=False, fontsize="small")
    return ax
