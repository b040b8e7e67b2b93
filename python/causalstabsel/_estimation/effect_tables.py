"""Tables of how the effect varies with covariates: linear projections, subgroups and curves.

Each is a regression of the effect on some columns, with sandwich standard errors. For a difference
of means the response is the AIPW score, and the fit estimates the best linear projection of the
conditional average treatment effect on those columns (Semenova and Chernozhukov 2021).
"""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pandas as pd

from .. import _constants as constants
from .._design.basis import build_design
from .._inputs.columns.table import Table
from .._nuisance.scores.base import Scores
from .._numerics.parallel import Workers
from .._regression.sandwich import gap_notes
from .._study.assignment.stratifiers import constant_within
from .._types import Array
from .regression_terms import (
    compared_groups,
    independent_columns,
    terms_of_covariate,
    terms_of_table,
    why_no_slope,
)
from .strata.within import within_strata
from .subgroups.effects import Rows, effects_by_group, score_test
from .subgroups.groups import MISSING_LABEL, is_continuous, level_groups
from .tables import typed_table

# Numerical: how far above a cut a curve is evaluated to draw its jump, as a fraction of its range.
_JUMP_WIDTH = 1e-6

_COLLINEAR = "No estimate: it is constant, or is determined by the other terms."


def _withhold(
    inference: dict[str, Array], position: int, sides: Sequence[Array], scores: Scores
) -> str:
    """Blank what a contrast cannot have because one of its two ``sides`` lacks it, and say why.

    ``position`` is the contrast's entry in ``inference``. The note is empty if nothing is lacking.
    """
    barred = [(side, scores.why_not_comparable(side)) for side in sides if side.any()]
    barred = [(side, reason) for side, reason in barred if reason]
    if not barred:
        return ""
    # An extrapolation keeps its estimate, as it does in the table of subgroups.
    lacking = [reason for side, reason in barred if scores.is_supported(side)]
    for name, values in inference.items():
        if lacking or name != "estimate":
            values[position] = np.nan
    missing = "estimate" if np.isnan(inference["estimate"][position]) else "interval"
    reason = lacking[0] if lacking else barred[0][1]
    return f"No {missing}, as one of its two groups has none: {reason}."


def projection_rows(matrix: Array, terms: list[tuple[str, str]], scores: Scores) -> Rows:
    """Regress the effect on an intercept and some terms, and test each covariate's terms jointly.

    Parameters
    ----------
    matrix : (n, k) array
        The terms, with no missing values.
    terms : list of k pairs
        Each term's covariate and label.
    scores : Scores

    Returns
    -------
    list of k dicts
        A row for each term. It has no estimate if the term is collinear with the others, or rests
        on too few rows or on separated data. Unless it is collinear or only marks missing values,
        its covariate then gets no joint test either. A contrast of two groups also lacks whatever
        poor overlap withholds from one of them. A "note" gives the reason.
    """
    n_rows, n_terms = matrix.shape
    everyone = np.ones(n_rows, bool)
    n_patients = scores.sample.count(everyone)
    rows: Rows = [{"covariate": name, "term": label, "n": n_patients} for name, label in terms]
    if not terms or n_rows - n_terms < constants.estimation.REGRESSION_MIN_SPARE_ROWS:
        return [row | {"note": "No estimate: there are too few rows."} for row in rows]
    if reason := scores.why_not_estimable(everyone):
        return [row | {"note": f"No estimate: {reason}."} for row in rows]

    centred = matrix - matrix.mean(axis=0)
    fitted = independent_columns(matrix)
    fit = scores.regress(np.column_stack([np.ones(n_rows), centred[:, fitted]]))

    # A term that rests on too few rows stays in the regression, but is not reported.
    reasons = {k: why_no_slope(matrix[:, k], scores) for k in fitted}
    estimable = np.array([not reason for reason in reasons.values()], bool)
    marks_gaps = np.array([label.startswith(MISSING_LABEL) for _, label in terms])
    sparse_covariates = {terms[k][0] for k in fitted[~estimable] if not marks_gaps[k]}
    reported = fitted[estimable]
    slope_contrasts = np.eye(len(fitted) + 1)[1:][estimable]
    inference = scores.on_reported_scale(fit.linear_combinations(slope_contrasts))
    notes = {k: f"No estimate: {reason}." for k, reason in reasons.items() if reason}
    notes |= zip(reported, gap_notes(fit, slope_contrasts, inference), strict=True)
    inference = {name: np.array(values) for name, values in inference.items()}
    sides = compared_groups(matrix, [name for name, _ in terms])
    for position, k in enumerate(reported):
        notes[k] = _withhold(inference, position, sides.get(k, ()), scores) or notes[k]
    for k, row in enumerate(rows):
        row["note"] = notes.get(k, _COLLINEAR)

    has_estimate = ~np.isnan(inference["estimate"])
    covariates = np.array([terms[k][0] for k in reported], dtype=object)
    for name in dict.fromkeys(covariates[has_estimate]):
        of_covariate = covariates == name
        positions = np.flatnonzero(has_estimate & of_covariate)
        is_unestimated = of_covariate & np.isnan(inference["ci_low"]) & ~marks_gaps[reported]
        if name in sparse_covariates or is_unestimated.any():
            joint_p_value = np.nan
        elif len(positions) > 1:
            joint_p_value = fit.joint_p_value(slope_contrasts[positions])
        else:
            joint_p_value = inference["p_value"][positions[0]]
        for position in positions.tolist():
            row = rows[reported[position]]
            row |= {key: values[position] for key, values in inference.items()}
            row["joint_p_value"] = joint_p_value
    return rows


def univariate_table(table: Table, positions: Iterable[int], scores: Scores) -> pd.DataFrame:
    """The best linear projection of the effect on each covariate alone, with a row for each term.

    ``positions`` are the covariates' columns in ``table``. A number uses the rows in which it is
    observed. If a level of a factor has no interval, the factor's joint test is the score test.
    """
    rows: Rows = []
    for position in positions:
        column = table.column(position)
        matrix, labels = terms_of_covariate(column)
        terms = [(table.names[position], label) for label in labels]
        observed = np.flatnonzero(~np.isnan(matrix).any(axis=1))
        own_scores = within_strata(scores, [table.names[position]])
        new_rows = projection_rows(matrix[observed], terms, own_scores.take(observed))
        has_gap = any(np.isnan(row.get("ci_low", np.nan)) for row in new_rows)
        if column.kind == "factor" and (has_gap or scores.tests_depend_on_reference):
            codes, levels = level_groups(column)
            if has_gap:
                joint_p_value = score_test(codes, own_scores)
            else:  # so that the hypothesis has one p-value, which is that of the subgroup table
                groups = effects_by_group(codes, len(levels), scores, [table.names[position]])
                joint_p_value = groups[0]["joint_p_value"]
            new_rows = [row | {"joint_p_value": joint_p_value} for row in new_rows]
        rows += new_rows
    return typed_table("univariate", rows)


def multivariate_table(table: Table, scores: Scores, notes: list[str]) -> pd.DataFrame:
    """The best linear projection of the effect on all covariates, with a row for each term.

    With too many terms for the rows, the table is empty and the reason is added to ``notes``.
    """
    matrix, terms = terms_of_table(table)
    n_rows, n_terms = matrix.shape
    if n_terms > n_rows / constants.estimation.MULTIVARIATE_MIN_ROWS_PER_TERM:
        note = (
            f"The multivariate AIPW regression is left empty: {n_terms:,} terms are too "
            f"many for {n_rows:,} rows."
        )
        if note not in notes:
            notes.append(note)
        return typed_table("multivariate", [])
    strata = scores.assignment.strata
    centres = strata.centres()
    if centres is not None and strata.defining_factors():
        # Beside the label of the centres, a covariate that only describes them has no estimate.
        describing = {table.names[j] for j in np.flatnonzero(constant_within(table, centres))}
        describing -= set(strata.defining_factors())
        matrix[:, [name in describing for name, _ in terms]] = 0
    rows = projection_rows(matrix, terms, within_strata(scores, table.names))
    return typed_table("multivariate", rows)


def subgroup_table(groups: Mapping[str, tuple[Array, list[str]]], scores: Scores) -> pd.DataFrame:
    """The effect in each subgroup of some covariates, with each covariate's test of interaction.

    ``groups`` maps a covariate's name to the rows' (n,) subgroup codes and the subgroups' labels.
    """
    rows: Rows = []
    for name, (codes, labels) in groups.items():
        effects = effects_by_group(codes, len(labels), scores, [name])
        for label, effect in zip(labels, effects, strict=True):
            rows.append({"covariate": name, "group": label} | effect)
    return typed_table("subgroups", rows)


def _curve_basis(values: Array, grid: Array, cuts: list[float]) -> tuple[Array, Array]:
    """A curve's basis, at a covariate's n observed ``values`` and at the m points of a ``grid``.

    It is a natural cubic spline or, with ``cuts``, a linear term plus a step at each cut. The two
    results are (n, k) and (m, k), and their first column is the intercept.
    """
    n_rows = len(values)
    points = Table([""], np.append(values, grid)[:, None], ["number"], [()])
    basis = build_design(points, True, Workers()).matrix.astype(float)
    if cuts:
        intercept_and_linear = basis[:, :2]
        basis = np.column_stack([intercept_and_linear, points.values > cuts])
        independent = 1 + independent_columns(basis[:n_rows, 1:])
        basis = basis[:, [0, *independent]]
    return basis[:n_rows], basis[n_rows:]


def _curve(values: Array, scores: Scores, candidate_cuts: list[float]) -> pd.DataFrame:
    """The effect along one covariate's (n,) ``values``, on a grid over their central range.

    The curve jumps at each candidate cut that lies in that range and has enough data on both sides.
    The result has the grid as "value", beside the estimates and their pointwise intervals.
    """
    low, high = np.quantile(values, constants.estimation.CURVE_QUANTILES)
    cuts = []
    for cut in candidate_cuts:
        in_range = low <= cut < high
        if in_range and scores.can_estimate(values > cut) and scores.can_estimate(values <= cut):
            cuts.append(cut)
    evenly_spaced = np.linspace(low, high, constants.estimation.CURVE_POINTS)
    just_above_cuts = [cut + _JUMP_WIDTH * (high - low) for cut in cuts]
    grid = np.sort([*evenly_spaced, *cuts, *just_above_cuts])

    basis, basis_on_grid = _curve_basis(values, grid, cuts)
    fit = scores.regress(basis)
    inference = fit.linear_combinations(basis_on_grid)
    notes = gap_notes(fit, basis_on_grid, inference)
    return pd.DataFrame(scores.on_reported_scale(inference)).assign(value=grid, note=notes)


def curve_table(
    table: Table, positions: Iterable[int], scores: Scores, jumps: Sequence[tuple[str, float]]
) -> pd.DataFrame:
    """The effect along each continuous covariate, with a pointwise confidence band.

    Parameters
    ----------
    table : Table
    positions : iterable of int
        The covariates' columns in ``table``. Those that are not continuous numbers, or are observed
        in too few rows, are skipped.
    scores : Scores
    jumps : sequence of (covariate, cut)
        Where an effect is known to jump. Such a covariate gets a straight line that breaks there,
        and any other gets a natural cubic spline.

    Returns
    -------
    DataFrame
        A row for each covariate and each point of its grid.
    """
    rows: Rows = []
    for position in positions:
        column = table.column(position)
        if column.kind != "number" or not is_continuous(column):
            continue
        observed = ~np.isnan(column.values)
        values = column.values[observed]
        name = table.names[position]
        observed_scores = within_strata(scores, [name]).take(observed)
        if not observed_scores.can_estimate(np.ones(len(values), bool)):
            continue
        cuts = [cut for covariate, cut in jumps if covariate == name]
        curve = _curve(values, observed_scores, cuts)
        rows += curve.assign(covariate=name).to_dict("records")
    return typed_table("curves", rows)
