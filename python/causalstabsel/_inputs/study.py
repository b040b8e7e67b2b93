"""From a user's call to a validated study: aligned rows, two arms, usable covariates."""

from dataclasses import dataclass, fields, replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from .._messages import InputError, listing
from .._types import Array
from .audit import informative_columns, refuse_extreme_scales, refuse_identifiers, refuse_leaks
from .checks import check_choice, check_number
from .coding import Binary, code_event, code_outcome, code_treatment
from .column import R_ATTRIBUTES, Column
from .missing_codes import missing_code_notes
from .reading import read_column, read_groups
from .repeats import repeat_notes
from .survival import check_follow_up, check_times, read_horizon, split_outcome
from .table import Table, read_table

MIN_ARM = 10
MIN_CLUSTERS = 8
FEW_CLUSTERS = 30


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


EARLIER_NOTES = "_notes"  # an option through which R passes on its own warnings
STUDY_ARGUMENTS = tuple(field.name for field in fields(StudyArguments))


@dataclass(frozen=True)
class Study:
    """The rows to analyse. ``table`` has the candidates first, then the ``adjust_for`` columns."""

    table: Table
    n_candidates: int
    input_names: list[str]
    rows: Array  # positions in the input
    y: Array
    treatment: Array  # 1.0 or 0.0
    propensity: Array | None
    clusters: Array | None  # 0, 1, ... in order of first appearance
    event: Array | None
    description: dict[str, Any]
    notes: list[str]

    @property
    def n_rows(self) -> int:
        return len(self.y)

    @property
    def names(self) -> list[str]:
        return self.table.names[: self.n_candidates]

    @property
    def units(self) -> Array:
        """Each row's independent unit: its cluster, or itself."""
        return np.arange(self.n_rows) if self.clusters is None else self.clusters

    @property
    def had_event(self) -> Array | None:
        """For a two-valued outcome or a censored time: the event, by the horizon."""
        if self.event is not None:
            return (self.event == 1) & (self.y <= (self.description["horizon"] or np.inf))
        return self.y == 1 if self.description["outcome"] == "binary" else None

    def take(self, rows: Array) -> "Study":
        """The study restricted to some rows, checked again."""
        return _checked(
            replace(
                self,
                table=self.table.take_rows(rows),
                rows=self.rows[rows],
                y=self.y[rows],
                treatment=self.treatment[rows],
                propensity=None if self.propensity is None else self.propensity[rows],
                clusters=None if self.clusters is None else pd.factorize(self.clusters[rows])[0],
                event=None if self.event is None else self.event[rows],
            )
        )


def check_indexes(inputs: dict[str, Any]) -> None:
    indexed = {k: v.index for k, v in inputs.items() if isinstance(v, pd.Series | pd.DataFrame)}
    names = list(indexed)
    for name in names[1:]:
        first, index = indexed[names[0]], indexed[name]
        if len(index) == len(first) and not index.equals(first):
            raise InputError(
                f"`{names[0]}` and `{name}` have different pandas indexes, so their rows may not "
                f"match. Align them ({name}.loc[{names[0]}.index]), or pass {name}.to_numpy() to "
                "pair rows by position."
            )


def check_lengths(n_rows: int, inputs: dict[str, Column | Table]) -> None:
    for name, data in inputs.items():
        if len(data.values) != n_rows:
            raise InputError(
                f"`{name}` has {len(data.values):,} rows but `X` has {n_rows:,}. "
                "Give one value for each row."
            )


def check_cells(table: Table, missing: str) -> None:
    with np.errstate(invalid="ignore", over="ignore"):
        suspects = np.flatnonzero(~np.isfinite(table.values.sum(axis=0)))
    if infinite := [table.names[j] for j in suspects if np.isinf(table.values[:, j]).any()]:
        raise InputError(
            f"Infinite values in column {listing(infinite)}. Replace them with numbers or with "
            "missing values."
        )
    gaps = [table.names[j] for j in suspects]
    if gaps and missing == "error":
        raise InputError(
            f"Missing values in column {listing(gaps)}. Fill them in, or set `missing` to 'handle'."
        )


def _read_propensity(propensity: Any, n_rows: int, notes: list[str]) -> Column:
    if isinstance(propensity, Real) or getattr(propensity, "shape", None) == ():
        value = propensity if isinstance(propensity, Real) else propensity.item()
        return Column(np.full(n_rows, check_number("propensity", value, 0, 1)))
    column = read_column(propensity, "propensity", notes)
    if column.kind != "number":
        raise InputError("`propensity` must hold probabilities: one number, or one for each row.")
    return column


def _check_propensity(values: Array, arms: Binary, treatment: Array, notes: list[str]) -> None:
    if outside := int((~((values > 0) & (values < 1))).sum()):
        raise InputError(
            f"`propensity` must lie strictly between 0 and 1, and {outside:,} values do not or "
            "are missing. Correct them, or leave out rows that could not have had either arm."
        )
    if arms.guessed and (values != 0.5).any():
        raise InputError(
            f"`propensity` is the probability of the treated arm, which could be '{arms.zero}' "
            f"or '{arms.one}'. Say which with `treated`."
        )
    gap = abs((treatment - values).sum()) / np.sqrt((values * (1 - values)).sum())
    if gap > 5:
        notes.append(
            f"`propensity` averages {values.mean():.2f}, but {treatment.mean():.0%} of rows are "
            f"treated. It should be the probability of '{arms.one}' among the two arms compared."
        )


def _usable_rows(columns: dict[str, Column], arms: Binary, missing: str) -> tuple[Array, int]:
    """Rows in either arm with a known outcome, and the count of those dropped as incomplete."""
    other_arm = np.isnan(arms.values) & ~np.isnan(columns["treatment"].values)
    incomplete = np.zeros(len(other_arm), bool)
    for name in ("y", "treatment", "event"):
        if name in columns:
            if np.isinf(columns[name].values).any():
                raise InputError(
                    f"`{name}` has infinite values. Correct them or make them missing."
                )
            gaps = np.isnan(columns[name].values) & ~other_arm
            if gaps.any() and missing == "error":
                raise InputError(
                    f"`{name}` is missing in {gaps.sum():,} rows. Drop them, or set `missing` to "
                    "'handle'."
                )
            incomplete |= gaps
    return ~(other_arm | incomplete), int(incomplete.sum())


def _advice_on_few_clusters(clusters: Array, treatment: Array) -> str:
    shares = np.bincount(clusters, treatment) / np.bincount(clusters)
    if ((shares > 0) & (shares < 1)).any():
        return "With so few, leave `clusters` out and give the label, as a factor, in `adjust_for`."
    return (
        "Whole clusters were assigned to arms, so no error rate can be held with so few, and no "
        "setting helps: the study needs more clusters."
    )


def _checked(study: Study) -> Study:
    """Refuse a study too small or too flat to fit, and set aside uninformative columns."""
    notes = list(study.notes)
    for arm, label in enumerate((study.description["control"], study.description["treated"])):
        inside = study.treatment == arm
        if inside.sum() < MIN_ARM:
            raise InputError(
                f"Arm '{label}' of `treatment` has {inside.sum()} usable rows, too few to fit: "
                f"each arm needs at least {MIN_ARM}."
            )
        if study.clusters is not None:
            count = len(pd.unique(study.clusters[inside]))
            if count < MIN_CLUSTERS:
                raise InputError(
                    f"Arm '{label}' spans {count} `clusters`, and each arm needs at least "
                    f"{MIN_CLUSTERS}. {_advice_on_few_clusters(study.clusters, study.treatment)}"
                )
    if study.event is not None:
        check_follow_up(study.y, study.event, study.treatment, study.description, notes)
    elif np.ptp(study.y) == 0:
        raise InputError("`y` is constant, so treatment has no effect to study. Check `y`.")
    elif all(np.ptp(study.y[study.treatment == arm]) == 0 for arm in (0, 1)):
        raise InputError("`y` is constant within each arm: it is a copy of `treatment`. Check `y`.")
    kept = informative_columns(study.table, notes)
    n_candidates = int((kept < study.n_candidates).sum())
    if n_candidates == 0:
        raise InputError("Every column of `X` is constant. Give covariates that vary.")
    table = study.table.take_columns(kept)
    return replace(study, table=table, n_candidates=n_candidates, notes=[*dict.fromkeys(notes)])


def _refuse_blank_censoring(event: Column, time: Column) -> None:
    blank = np.isnan(event.values) & ~np.isnan(time.values)
    if blank.mean() > 0.02 and len(labels := event.used()[1]) == 1:
        raise InputError(
            f"`event` is {listing(labels)} or blank, and {blank.sum():,} blank rows have a time. "
            "If those are censored, code them 0 and the events 1. If they are unknown, drop them."
        )


def _read_clusters(column: Column, rows: Array, notes: list[str]) -> Array:
    labels = column.values[rows]
    if gaps := int(np.isnan(labels).sum()):
        raise InputError(f"`clusters` is missing in {gaps:,} rows. Give every row a cluster.")
    codes = pd.factorize(labels)[0]
    if codes.max() + 1 < FEW_CLUSTERS:
        notes.append(
            f"There are only {codes.max() + 1} clusters. With fewer than {FEW_CLUSTERS}, error "
            "rates and intervals are rough."
        )
    return codes


def read_study(X: Any, y: Any, treatment: Any, missing: str = "handle", **options: Any) -> Study:
    """Validate a study. Of ``options``, those in ``StudyArguments`` are used."""
    given = StudyArguments(**{name: options[name] for name in STUDY_ARGUMENTS if name in options})
    event, clusters, propensity = given.event, given.clusters, given.propensity
    adjust_for = given.adjust_for
    notes: list[str] = list(options.get(EARLIER_NOTES, ()))
    y, event = split_outcome(y, event)
    vectors = {"y": y, "treatment": treatment, "event": event, "clusters": clusters}
    for name in ("y", "treatment"):
        if vectors[name] is None:
            raise InputError(f"`{name}` is required: give one value for each row of `X`.")
    if event is None and (given.horizon is not None or given.estimand != "rmst"):
        raise InputError("`horizon` and `estimand` are for time-to-event data. Give `event` too.")
    check_indexes({"X": X, **vectors, "propensity": propensity, "adjust_for": adjust_for})
    table = read_table(X, "X", notes)
    input_names, n_input = table.names, len(table.values)
    columns = {
        name: read_groups(data, name, notes)
        if name == "clusters"
        else read_column(data, name, notes, as_labels=name != "y")
        for name, data in vectors.items()
        if data is not None
    }
    if propensity is not None:
        columns["propensity"] = _read_propensity(propensity, n_input, notes)
    check_lengths(n_input, dict(columns))
    adjusters: list[str] = []
    if adjust_for is not None:
        extra = read_table(adjust_for, "adjust_for", notes, prefix="adjust")
        check_lengths(n_input, {"adjust_for": extra})
        if shared := [name for name in extra.names if name in set(input_names)]:
            raise InputError(
                f"Column {listing(shared)} is in both `X` and `adjust_for`. Keep it in one: "
                "candidates are adjusted for too."
            )
        table, adjusters = table.beside(extra), extra.names

    arms = code_treatment(columns["treatment"], given.treated, given.control, notes)
    rows, n_incomplete = _usable_rows(columns, arms, missing)
    if n_incomplete:
        notes.append(
            f"{n_incomplete:,} of {n_input:,} rows were left out because their outcome or "
            "treatment is missing."
        )
    if not rows.all():
        table = table.take_rows(rows)
    if not rows.any():
        raise InputError("No row has both an outcome and a treatment. Check `y` and `treatment`.")
    check_cells(table, missing)

    outcome = columns["y"].take(rows)
    description: dict[str, Any] = {"outcome": "continuous", "horizon": None}
    if event is None:
        binary = code_outcome(outcome, given.event_level, notes)
        if binary is not None:
            description["outcome"], outcome = "binary", Column(binary.values)
    else:
        check_times(outcome)
        if given.horizon is None:
            raise InputError(
                "With `event`, give `horizon`: the time up to which arms are compared."
            )
        description = {
            "outcome": check_choice("estimand", given.estimand, ("rmst", "survival")),
            "horizon": read_horizon(given.horizon, outcome),
        }
        _refuse_blank_censoring(columns["event"], columns["y"])
        own_name = R_ATTRIBUTES in getattr(event, "attrs", ())
        status = columns["event"].take(rows)
        binary = code_event(status, outcome.values, given.event_level, own_name, notes)
    description |= {
        "event_level": None if binary is None else binary.one,
        "treated": arms.one,
        "control": arms.zero,
        "n_input": n_input,
        "n_incomplete": n_incomplete,
        "n_other_arms": n_input - n_incomplete - int(rows.sum()),
        "adjusted_for": adjusters,
    }
    study = Study(
        table=table,
        n_candidates=len(input_names),
        input_names=input_names,
        rows=np.flatnonzero(rows),
        y=outcome.values,
        treatment=arms.values[rows],
        propensity=None if propensity is None else columns["propensity"].values[rows],
        clusters=None if clusters is None else _read_clusters(columns["clusters"], rows, notes),
        event=None if event is None or binary is None else binary.values,
        description=description,
        notes=notes,
    )
    if study.propensity is not None:
        _check_propensity(study.propensity, arms, study.treatment, notes)
    refuse_extreme_scales(table.values, [f"Column '{name}'" for name in table.names])
    refuse_extreme_scales(study.y[:, None], ["`y`"])
    refuse_identifiers(table, clusters is not None, notes)
    notes += missing_code_notes(study.y[:, None], ["`y`"])
    notes += missing_code_notes(
        table.values, [f"Column '{name}'" for name in table.names], table.kinds
    )
    if clusters is None:
        notes += repeat_notes(table, study.treatment)
    study = _checked(study)
    targets = {"treatment": study.treatment, "y": study.y, "event": study.event}
    refuse_leaks(study.table, {k: v for k, v in targets.items() if v is not None})
    return study
