"""A validated study: aligned rows, two arms, usable covariates."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._messages import InputError
from .._types import Array
from .audit import informative_columns
from .scales import SCALES, Scale, check_events
from .survival import check_follow_up, usual_horizon
from .table import Table

MIN_ARM = 10
MIN_CLUSTERS = 8
LARGE_STRATUM = 20  # units; a baseline fitted to fewer would make the residuals too small
_MOST_BASELINES = 100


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
    weights: Array | None = None  # with mean 1, and not all equal
    strata: Array | None = None  # numbered as the clusters are
    exposure: Array | None = None
    completed: Table | None = None  # with a user's imputations, for the propensity

    @property
    def scale(self) -> Scale:
        return SCALES[self.description["scale"]]

    @property
    def balance(self) -> Array:
        """What subsamples and folds keep in proportion: the arm, plus twice the stratum."""
        return self.treatment if self.strata is None else self.treatment + 2 * self.strata

    @property
    def baselines(self) -> Array | None:
        """Each row's stratum if that is large. The small ones share a code."""
        if self.strata is None:
            return None
        sizes = np.bincount(
            self.strata[np.unique(self.units, return_index=True)[1]],
            minlength=self.strata.max() + 1,
        )
        own = sizes >= LARGE_STRATUM
        own[np.argsort(-sizes, kind="stable")[_MOST_BASELINES:]] = False
        return pd.factorize(np.where(own[self.strata], self.strata, -1))[0]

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
        if self.event is not None and self.scale.relative:
            return self.event == 1
        if self.event is not None:
            return (self.event == 1) & (self.y <= (self.description["horizon"] or np.inf))
        return self.y > 0 if self.description["outcome"] == "binary" else None

    def take(self, rows: Array) -> "Study":
        """The study restricted to some rows, checked again."""
        parts: dict[str, Any] = {}
        for name, value in vars(self).items():
            if isinstance(value, Table):
                parts[name] = value.take_rows(rows)
            elif isinstance(value, np.ndarray):
                numbered = name in ("clusters", "strata")
                parts[name] = pd.factorize(value[rows])[0] if numbered else value[rows]
        if self.weights is not None:
            parts["weights"] /= parts["weights"].mean()
        return checked(replace(self, **parts))


def _advice_on_few_clusters(clusters: Array, treatment: Array) -> str:
    shares = np.bincount(clusters, treatment) / np.bincount(clusters)
    if ((shares > 0) & (shares < 1)).any():
        return "With so few, leave `clusters` out and give the label, as a factor, in `adjust_for`."
    return (
        "Whole clusters were assigned to arms, so no error rate can be held with so few, and no "
        "setting helps: the study needs more clusters."
    )


def checked(study: Study) -> Study:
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
    if study.event is not None and study.description["horizon"] is None:
        horizon = usual_horizon(study.y, study.event, study.treatment)
        study = replace(study, description=study.description | {"horizon": horizon})
    if study.event is not None:
        check_follow_up(study.y, study.event, study.treatment, study.description, notes)
    elif np.ptp(study.y) == 0:
        raise InputError("`y` is constant, so treatment has no effect to study. Check `y`.")
    elif all(np.ptp(study.y[study.treatment == arm]) == 0 for arm in (0, 1)):
        raise InputError("`y` is constant within each arm: it is a copy of `treatment`. Check `y`.")
    if study.scale.relative:
        check_events(
            study.y if study.event is None else study.event,
            study.treatment,
            study.description,
            notes,
        )
    kept = informative_columns(study.table, notes)
    n_candidates = int((kept < study.n_candidates).sum())
    if n_candidates == 0:
        raise InputError("Every column of `X` is constant. Give covariates that vary.")
    table = study.table.take_columns(kept)
    return replace(study, table=table, n_candidates=n_candidates, notes=[*dict.fromkeys(notes)])
