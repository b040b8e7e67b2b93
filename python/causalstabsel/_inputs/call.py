"""From the arguments of a call to a ``Study``."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from .._messages import InputError, listing
from .._types import Array
from .assignment import (
    check_amounts,
    check_propensity,
    read_clusters,
    read_propensity,
    read_strata,
    read_weights,
)
from .audit import refuse_extreme_scales, refuse_identifiers, refuse_leaks
from .checks import check_choice
from .coding import Binary, code_event, code_outcome, code_treatment
from .column import R_ATTRIBUTES, Column
from .imputations import Imputations, as_observed, split_markers
from .missing_codes import missing_code_notes
from .reading import read_column, read_groups
from .repeats import repeat_notes
from .scales import Scale, check_outcome_suits, check_scale
from .study import Study, checked
from .survival import check_times, read_horizon, refuse_blank_censoring, split_outcome
from .table import Table, check_cells, check_indexes, check_lengths, read_table


@dataclass(frozen=True)
class StudyArguments:
    """What a call says of its study, unchecked. ``CausalStabSel.fit`` documents each."""

    treated: object = None
    control: object = None
    propensity: object = None
    adjust_for: object = None
    clusters: object = None
    event: object = None
    horizon: object = None
    estimand: object = "rmst"
    event_level: object = None
    scale: object = "difference"
    exposure: object = None
    weights: object = None
    strata: object = None


EARLIER_NOTES = "_notes"  # an option through which R passes on its own warnings
STUDY_ARGUMENTS = tuple(field.name for field in fields(StudyArguments))
_NEEDED = ("y", "treatment", "event", "exposure", "weights")


def _read_columns(vectors: dict[str, Any], n_rows: int, notes: list[str]) -> dict[str, Column]:
    columns = {}
    for name, data in vectors.items():
        if data is None and name in ("y", "treatment"):
            raise InputError(f"`{name}` is required: give one value for each row of `X`.")
        if data is None:
            continue
        if name in ("clusters", "strata"):
            columns[name] = read_groups(data, name, notes)
        elif name == "propensity":
            columns[name] = read_propensity(data, n_rows, notes)
        else:
            columns[name] = read_column(data, name, notes, as_labels=name in ("treatment", "event"))
        if name in ("weights", "exposure"):
            check_amounts(name, columns[name])
    check_lengths(n_rows, dict(columns))
    return columns


def _with_adjusters(table: Table, adjust_for: Any, notes: list[str]) -> Table:
    if adjust_for is None:
        return table
    extra = read_table(adjust_for, "adjust_for", notes, prefix="adjust")
    check_lengths(len(table.values), {"adjust_for": extra})
    if shared := [name for name in extra.names if name in set(table.names)]:
        raise InputError(
            f"Column {listing(shared)} is in both `X` and `adjust_for`. Keep it in one: "
            "candidates are adjusted for too."
        )
    return table.beside(extra)


def _usable_rows(
    columns: dict[str, Column], arms: Binary, offered: Array, missing: str, notes: list[str]
) -> tuple[Array, dict[str, int]]:
    """Rows in either arm with a known outcome and some weight, and the counts of the others."""
    other_arm = offered & np.isnan(arms.values) & ~np.isnan(columns["treatment"].values)
    weightless = (
        offered & ~other_arm & (columns["weights"].values == 0 if "weights" in columns else False)
    )
    rows, lacking = offered & ~other_arm & ~weightless, []
    incomplete = np.zeros(len(rows), bool)
    for name in filter(columns.__contains__, _NEEDED):
        if np.isinf(columns[name].values).any():
            raise InputError(f"`{name}` has infinite values. Correct them or make them missing.")
        gaps = np.isnan(columns[name].values) & rows
        if gaps.any() and missing == "error":
            raise InputError(
                f"`{name}` is missing in {gaps.sum():,} rows. Drop them, or set `missing` to "
                "'handle'."
            )
        lacking += [f" or `{name}`"] * bool(gaps.any() and name in ("exposure", "weights"))
        incomplete |= gaps
    reasons = {
        f"their outcome or treatment{''.join(lacking)} is missing": incomplete,
        "their weight is zero": weightless,
    }
    notes += [
        f"{left.sum():,} of {offered.sum():,} rows were left out because {reason}."
        for reason, left in reasons.items()
        if left.any()
    ]
    if not (rows & ~incomplete).any():
        raise InputError(
            "No row can be used. Check `y`, `treatment` and any `weights` for missing values."
        )
    counts = {"n_incomplete": incomplete, "n_other_arms": other_arm, "n_zero_weight": weightless}
    return rows & ~incomplete, {name: int(left.sum()) for name, left in counts.items()}


def _read_outcome(
    columns: dict[str, Column], rows: Array, given: StudyArguments, scale: Scale, notes: list[str]
) -> tuple[Array, dict[str, Any]]:
    """An outcome that is not a censored time, and its description."""
    outcome = columns["y"].take(rows)
    binary = code_outcome(outcome, given.event_level, notes)
    if "exposure" in columns:
        if empty := int((columns["exposure"].values[rows] == 0).sum()):
            raise InputError(f"`exposure` is 0 in {empty:,} rows, which have no rate. Drop them.")
        outcome, binary = Column(binary.values) if binary and outcome.levels else outcome, None
    y = outcome.values if binary is None else binary.values
    check_outcome_suits(scale, y, binary is not None)
    counts = binary is None and ("exposure" in columns or (y.min() == 0 and (y % 1 == 0).all()))
    return y, {
        "outcome": "continuous" if binary is None else "binary",
        "horizon": None,
        "event_level": None if binary is None else binary.one,
        "counts": bool(counts),
    }


def _read_times(
    columns: dict[str, Column], rows: Array, given: StudyArguments, scale: Scale, notes: list[str]
) -> tuple[Array, Array, dict[str, Any]]:
    time = columns["y"].take(rows)
    check_times(time)
    if given.horizon is None and not scale.relative:
        raise InputError(
            "With `event`, give `horizon`: the time up to which arms are compared. `scale` "
            "'hazard_ratio' needs none."
        )
    outcome = check_choice("estimand", given.estimand, ("rmst", "survival"))
    horizon = None if given.horizon is None else read_horizon(given.horizon, time)
    refuse_blank_censoring(columns["event"], columns["y"])
    own_name = R_ATTRIBUTES in getattr(given.event, "attrs", ())
    event = code_event(columns["event"].take(rows), time.values, given.event_level, own_name, notes)
    description = {
        "outcome": outcome,
        "horizon": horizon,
        "event_level": event.one,
        "counts": False,
    }
    return time.values, event.values, description


def _audited(study: Study) -> Study:
    table, notes = study.table, study.notes
    names = [f"Column '{name}'" for name in table.names]
    refuse_extreme_scales(table.values, names)
    refuse_extreme_scales(study.y[:, None], ["`y`"])
    refuse_identifiers(table, study.clusters is not None, notes)
    notes += missing_code_notes(study.y[:, None], ["`y`"])
    notes += missing_code_notes(table.values, names, table.kinds)
    if study.clusters is None:
        notes += repeat_notes(table, study.treatment)
    study = checked(study)
    targets = {"treatment": study.treatment, "y": study.y, "event": study.event}
    refuse_leaks(study.table, {k: v for k, v in targets.items() if v is not None})
    return study


def _without_imputed_outcomes(columns: dict[str, Column], imputations: Imputations) -> None:
    for name in filter(columns.__contains__, ("y", "treatment", "event")):
        values = columns[name].values
        columns[name] = replace(
            columns[name], values=np.where(imputations.imputed(values), np.nan, values)
        )
    columns.setdefault("clusters", Column(imputations.patient.astype(float)))


def read_study(X: Any, y: Any, treatment: Any, missing: str = "handle", **options: Any) -> Study:
    """Validate a study. Of ``options``, those in ``StudyArguments`` are used."""
    given = StudyArguments(**{name: options[name] for name in STUDY_ARGUMENTS if name in options})
    notes: list[str] = list(options.get(EARLIER_NOTES, ()))
    y, event = split_outcome(y, given.event)
    scale = check_scale(given.scale, event is not None, given.exposure is not None)
    if event is None and (given.horizon is not None or given.estimand != "rmst"):
        raise InputError("`horizon` and `estimand` are for time-to-event data. Give `event` too.")
    vectors = {"y": y, "treatment": treatment, "event": event}
    vectors |= {
        name: getattr(given, name)
        for name in ("clusters", "propensity", "exposure", "weights", "strata")
    }
    check_indexes({"X": X, **vectors, "adjust_for": given.adjust_for})
    X, imputations = split_markers(X, notes)
    table = read_table(X, "X", notes)
    input_names, n_input = table.names, len(table.values)
    columns = _read_columns(vectors, n_input, notes)
    table, completed, offered = (
        _with_adjusters(table, given.adjust_for, notes),
        None,
        np.ones(n_input, bool),
    )
    if imputations is not None:
        offered = ~imputations.original
        check_cells(table.take_rows(offered), missing)
        table, completed, missing = as_observed(table, imputations), table, "handle"
        _without_imputed_outcomes(columns, imputations)

    arms = code_treatment(columns["treatment"], given.treated, given.control, notes)
    rows, left_out = _usable_rows(columns, arms, offered, missing, notes)
    table, treatment = table if rows.all() else table.take_rows(rows), arms.values[rows]
    check_cells(table, missing)
    if event is None:
        y, description = _read_outcome(columns, rows, given, scale, notes)
    else:
        y, event, description = _read_times(columns, rows, given, scale, notes)

    def optional(name: str, read: Callable[[Column], Array | None]) -> Array | None:
        return read(columns[name]) if name in columns else None

    study = Study(
        table=table,
        n_candidates=len(input_names),
        input_names=input_names,
        rows=np.flatnonzero(rows),
        y=y,
        treatment=treatment,
        propensity=optional("propensity", lambda own: own.values[rows]),
        clusters=optional("clusters", lambda own: read_clusters(own, rows, notes)),
        event=event,
        description=description,
        notes=notes,
        weights=optional("weights", lambda own: read_weights(own.values[rows], notes)),
        strata=optional("strata", lambda own: read_strata(own, rows, treatment, notes)),
        exposure=optional("exposure", lambda own: own.values[rows]),
        completed=None if completed is None else completed.take_rows(rows),
    )
    description |= {
        "scale": scale.name,
        "treated": arms.one,
        "control": arms.zero,
        "n_input": n_input,
        **left_out,
        "adjusted_for": table.names[len(input_names) :],
        "weighted": study.weights is not None,
        "exposure": study.exposure is not None,
        "n_imputations": None if imputations is None else imputations.count,
    }
    if study.propensity is not None:
        check_propensity(study, study.propensity, arms, notes)
    return _audited(study)
