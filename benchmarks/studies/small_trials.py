"""Prior weights, corrected estimates and cut points, for those sections of docs/validity.md.

A run resumes from its folder, and replaces the rows that it ran in docs/results. Each rate of
coverage is among the trials that select the covariate in question.
"""

import re
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import causalstabsel as css
import numpy as np
import pandas as pd
from causalstabsel._estimation.subgroups.groups import report_groups
from causalstabsel._inputs.columns.column import Column
from causalstabsel._types import Array
from causalstabsel.compare._trials import run_trials
from scipy import special

from benchmarks.designs.drawing import Draw, Trial
from benchmarks.designs.scales import LEVELS, on_link
from benchmarks.reporting import (
    OWN_SEEDS,
    false_share,
    found_share,
    record,
    study_parser,
    summarise,
)


class Drawn(NamedTuple):
    trial: Trial
    effects: Array  # each row's, on the link's scale
    cut: float = np.nan  # in x0, if its effect steps


def weighted(seed: int, slope: float = 0.33, correlation: float = 0) -> Trial:
    """Thirty covariates, of which x1 and x2 are prognostic and x0 may be a modifier."""
    d = Draw(seed, 500, 30, correlation=correlation)
    d.modifiers = np.array([0] if slope > 0 else [], int)
    z = d.coin()
    y = d.X[:, 1] + 0.5 * d.X[:, 2] + z * (0.3 + slope * d.X[:, 0]) + d.noise()
    return d.trial(y, z, np.full(1, 0.3), propensity=0.5)


def _nine(*columns: int) -> dict[str, float]:
    return {f"x{j}": 9 for j in columns}


NULL = partial(weighted, slope=0)
ALIKE = partial(weighted, slope=0.6, correlation=0.8)
# name: (its design, the argument `priors`, trials)
PRIORS: dict[str, tuple[Callable[[int], Trial], Any, int]] = {
    "auto": (weighted, "auto", 400),
    "equal": (weighted, "equal", 400),
    "9 on three, with the modifier": (weighted, _nine(0, 10, 20), 400),
    "9 on three, without it": (weighted, _nine(5, 10, 20), 400),
    "no modifier, 9 on three": (NULL, _nine(1, 10, 20), 400),
    "no modifier, all on one prognostic covariate": (NULL, {"x1": 1e6}, 400),
    "no modifier, 0 on most": (NULL, {f"x{j}": 0 for j in range(5, 30)}, 400),
    "correlation 0.8, 100 on the modifier's neighbour": (ALIKE, {"x1": 100}, 300),
}


def shaped(
    seed: int,
    shape: str,
    size: float,
    n: int = 500,
    outcome: str = "continuous",
    correlation: float = 0,
    feature: str = "",
) -> Drawn:
    """Twenty covariates, of which x5 and x6 are prognostic."""
    d = Draw(seed, n, 20, correlation=correlation)
    cut = np.nan
    x = d.X[:, 0].copy()
    arguments = dict[str, Any](propensity=0.5)
    if shape in ("half", "tenth"):
        d.X[:, 0] = x > (0 if shape == "half" else special.ndtri(0.9))
    if shape in ("step", "and", "skewed step"):
        d.X[:, 0], cut = (np.exp(1.5 * x), np.exp(0.6)) if shape == "skewed step" else (x, 0.4)
    change = {
        "slope": x,
        "two slopes": x + d.X[:, 1],
        "and": (x > cut) * (d.X[:, 1] > -0.5),
    }.get(shape, d.X[:, 0] > (0 if np.isnan(cut) else cut))
    d.modifiers = np.arange((1 + (shape in ("two slopes", "and"))) * (size != 0))
    effects = size * (change - change.mean()) - 0.2
    z = d.coin()
    prognosis = (d.X[:, 5] + 0.5 * d.X[:, 6]) * (1 if outcome == "continuous" else 0.5)
    if feature == "confounded":
        z = d.coin(special.expit(0.7 * prognosis + 0.5 * x))
        arguments = {}
    if feature == "clusters":
        site = np.arange(n) % 60
        z = d.rng.permutation(60)[site] % 2
        arguments["clusters"] = site
        prognosis += 0.5 * d.rng.standard_normal(60)[site]
    if feature == "three arms":
        z = d.rng.integers(3, size=n)
        arguments = {"control": 0}
    y, more = on_link(outcome, LEVELS.get(outcome, 0) + prognosis + (z == 1) * effects, d.rng)
    return Drawn(d.trial(y, z, effects, **arguments, **more), effects, cut)


# name: (its design, trials)
CHOSEN: dict[str, tuple[Callable[[int], Drawn], int]] = {
    "a gap of 0.5": (partial(shaped, shape="half", size=0.5), 800),
    "a gap of 0.3": (partial(shaped, shape="half", size=0.3), 500),
    "a gap of 1.2": (partial(shaped, shape="half", size=1.2), 150),
    "no modifier": (partial(shaped, shape="half", size=0), 2_000),
    "a tenth of the patients": (partial(shaped, shape="tenth", size=0.9), 200),
    "a slope": (partial(shaped, shape="slope", size=0.27), 200),
    "two slopes, correlation 0.6": (
        partial(shaped, shape="two slopes", size=0.25, correlation=0.6),
        200,
    ),
    "a step": (partial(shaped, shape="step", size=0.7), 200),
    "odds ratio": (partial(shaped, shape="half", size=1.2, outcome="binary"), 200),
    "hazard ratio": (partial(shaped, shape="slope", size=0.33, outcome="survival"), 200),
    **{
        feature: (partial(shaped, shape="half", size=0.62, feature=feature), 200)
        for feature in ("confounded", "clusters")
    },
    "three arms": (partial(shaped, shape="half", size=0.6, n=750, feature="three arms"), 200),
}
CUTS: dict[str, tuple[Callable[[int], Drawn], int]] = {
    "a step of 1, n = 500": (partial(shaped, shape="step", size=1), 200),
    "a step of 1, n = 3,000": (partial(shaped, shape="step", size=1, n=3000), 100),
    "a step in a skewed marker": (partial(shaped, shape="skewed step", size=1, n=1000), 100),
    "a step in a hazard ratio": (
        partial(shaped, shape="step", size=1, n=1000, outcome="survival"),
        100,
    ),
    "two steps jointly": (partial(shaped, shape="and", size=1.5, n=1000), 100),
    "a slope, n = 500": (partial(shaped, shape="slope", size=0.4), 100),
    "a slope, n = 3,000": (partial(shaped, shape="slope", size=0.4, n=3000), 100),
}


def priors(name: str, seed: int) -> dict[str, float]:
    design, given, _ = PRIORS[name]
    trial = design(seed)
    model = css.CausalStabSel(priors=given, n_jobs=1, random_state=seed)
    chosen = model.fit(trial.X, trial.y, trial.treatment, **trial.arguments).selected_
    return {
        "fdr": false_share(chosen, trial.modifiers),
        "tpr": found_share(chosen, trial.modifiers),
    }


def _analysed(trial: Trial, seed: int, **more: Any) -> css.Analysis:
    found = css.analyze(
        trial.X, trial.y, trial.treatment, n_jobs=1, random_state=seed, **trial.arguments, **more
    )
    return found.for_arm(found.arms["arm"].iloc[0])


def _linear(table: pd.DataFrame, found: css.Analysis, start: str = "") -> Array:
    """Estimates and the ends of their intervals, as three rows on the link's scale."""
    values = table[[f"{start}{name}" for name in ("estimate", "ci_low", "ci_high")]].to_numpy().T
    return np.asarray(np.log(values) if found.ratio else values)


def _covers(table: pd.DataFrame, found: css.Analysis, truth: Any, start: str = "") -> float:
    _, low, high = _linear(table, found, start)
    return float(pd.Series((low <= truth) & (truth <= high))[~np.isnan(low)].mean())


def _of_covariate(found: css.Analysis, drawn: Drawn, name: str) -> dict[str, float]:
    """Of the slope in it, or the gap between its two groups, and of the effect in each group."""
    x = drawn.trial.X[:, int(name[1:])]
    line, groups = (own[own["covariate"] == name] for own in (found.projections, found.subgroups))
    slope = np.polyfit(x, drawn.effects, 1)[0]
    codes = report_groups(Column(x), 4)[0]
    means = np.bincount(codes, drawn.effects) / np.bincount(codes)
    row = {"truth": slope, "groups_cover": _covers(groups, found, means)}
    for start, label in (("", "corrected"), ("raw_", "raw")):
        estimate, low, high = _linear(line, found, start)[:, 0]
        row |= {label: estimate, f"{label}_width": high - low}
        row[f"{label}_covers"] = _covers(line, found, slope, start)
    return row


def chosen(name: str, seed: int) -> dict[str, float]:
    drawn = CHOSEN[name][0](seed)
    trial = drawn.trial
    effects = drawn.effects
    found = _analysed(trial, seed, holdout=0)
    row = {"found": float("x0" in found.selected) if trial.modifiers else np.nan}
    if row["found"] == 1:
        row |= _of_covariate(found, drawn, "x0")
    if false := [one for one in found.selected if one not in trial.modifiers]:
        own = _of_covariate(found, drawn, false[0])
        row |= {f"false_{key}": value for key, value in own.items() if "cover" in key}
    if found.rule is not None:
        inside = found.rule.contains(trial.X)
        truth = np.array([effects[inside].mean(), effects[~inside].mean()])
        row["rule_covers"] = _covers(found.rule.effects, found, truth)
        row["rule_raw_covers"] = _covers(found.rule.effects, found, truth, "raw_")
    if found.validation is not None and (slope := found.validation.slope) is not None:
        predicted = found.predict(trial.X)
        truth = np.polyfit(np.log(predicted) if found.ratio else predicted, effects, 1)[0]
        row["calibration_covers"] = float(slope.ci[0] <= truth <= slope.ci[1])
    return row


def cuts(name: str, seed: int) -> dict[str, float]:
    """Odd seeds have the usual holdout, and even ones none."""
    trial, _, truth = CUTS[name][0](seed)
    table = _analysed(trial, seed, holdout=0.3 * (seed % 2)).cut_points.query("covariate == 'x0'")
    if not len(table):
        return {"found": 0}
    low = table["ci_low"].to_numpy()
    high = table["ci_high"].to_numpy()
    x = trial.X[:, :1]
    covers = np.nan if np.isnan(truth) else float(((low <= truth) & (truth <= high)).any())
    inside = ((low <= x) & (x <= high)).any(axis=1)
    return {"found": 1, "covers": covers, "patients_inside": inside.mean()}


PARTS: dict[str, Any] = {
    "priors": (priors, PRIORS),
    "corrected": (chosen, CHOSEN),
    "cut-points": (cuts, CUTS),
}


def run_trial(part: str, name: str, seed: int) -> list[dict[str, Any]]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", css.CausalStabSelWarning)
        return [{"design": name} | PARTS[part][0](name, seed)]


def main() -> None:
    parser = study_parser(__doc__, "small-trials")
    parser.add_argument("--part", action="append", choices=PARTS, help="default: all")
    parser.add_argument("--design", default="", help="a regular expression; default: all")
    parser.add_argument("--first", type=int, default=OWN_SEEDS["small trials"])
    parser.add_argument("--most", type=int, default=10**6, help="trials of a design")
    arguments = parser.parse_args()
    for part in arguments.part or PARTS:
        tasks = {
            f"{part} - {name} - {seed}": (part, name, seed)
            for name, (*_, count) in PARTS[part][1].items()
            if re.search(arguments.design, name)
            for seed in range(arguments.first, arguments.first + min(count, arguments.most))
        }
        rows = pd.DataFrame(run_trials(run_trial, tasks, arguments.directory, arguments.jobs))
        table = summarise(rows, ["design"])
        print(table.set_index("design").T.to_string(float_format="%.3f", na_rep=""))
        record(table, part, ["design"], arguments.docs)


if __name__ == "__main__":
    main()
