"""The subgroup table of a trial report, on all rows."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ._estimation.groups import report_groups
from ._estimation.trial_table import Grouping, baseline_grouping, trial_table
from ._inputs.checks import as_list, check_count
from ._inputs.column import Column
from ._inputs.reading import read_column
from ._inputs.settings import Settings
from ._inputs.study import Study
from ._inputs.survival import split_outcome
from ._messages import InputError, listing, warn_all
from ._options import read_call
from ._output.wording import measure_name
from ._procedure import scores_of
from ._results.analysis import selection_of
from ._types import Array


@dataclass(frozen=True)
class Layout:
    """What a user asks of the table, checked."""

    n_groups: int
    cuts: dict[str, Array]
    labels: dict[str, str]


def known_covariates(names: Any, study: Study, argument: str) -> list[str]:
    if unknown := [name for name in as_list(names) if name not in study.names]:
        raise InputError(f"`{argument}` names {listing(unknown)}, not a varying column of `X`.")
    return as_list(names)


def _read_cuts(given: Any, name: str, column: Column) -> Array:
    cuts = read_column(list(given) if np.ndim(given) else [given], "cuts", [])
    if (
        column.levels
        or cuts.kind != column.kind
        or not len(cuts.values)
        or not np.isfinite(cuts.values).all()
    ):
        raise InputError(
            f"`cuts` for '{name}' must be numbers if it holds numbers, and dates if dates. To "
            "group a factor otherwise, merge its levels."
        )
    return np.unique(cuts.values)


def read_layout(study: Study, n_groups: Any, cuts: Any, labels: Any) -> Layout:
    for argument, given in (("cuts", cuts), ("labels", labels)):
        if given is not None and not isinstance(given, Mapping):
            raise InputError(f"`{argument}` must give each of its values under a covariate's name.")
    points = {
        name: _read_cuts(cuts[name], name, study.table.column(study.names.index(name)))
        for name in known_covariates(cuts, study, "cuts")
    }
    texts = {str(name): str(label) for name, label in (labels or {}).items() if label}
    return Layout(check_count("n_groups", n_groups, 2, 20), points, texts)


def _with_a_ratio(study: Study) -> Study:
    """On the relative scale that a report would give beside a difference, if there is one."""
    if study.scale.relative or (study.had_event is None and not study.description["counts"]):
        return study
    scale = "ratio" if study.event is None else "hazard_ratio"
    events = study.y if study.event is None else study.event
    finite = all(events[study.treatment == arm].any() for arm in (0, 1))
    return replace(study, description=study.description | {"scale": scale}) if finite else study


def subgroup_table_of(
    study: Study,
    settings: Settings,
    origins: Mapping[str, str],
    layout: Layout,
    by_risk: bool,
    notes: list[str],
) -> pd.DataFrame:
    """``origins`` says how each covariate came to be shown."""
    both = _with_a_ratio(study)
    found = scores_of(both, settings, notes)
    groupings = []
    for name, origin in origins.items():
        column = study.table.column(study.names.index(name))
        groups = report_groups(column, layout.n_groups, layout.cuts.get(name))
        groupings.append(Grouping(name, layout.labels.get(name, name), origin, *groups))
    if by_risk:
        groupings += baseline_grouping(study, found.prognosis, layout.n_groups)
    scores = {"difference": found.differences} | ({"ratio": found.ratios} if found.ratios else {})
    measures = {name: measure_name(both.description, name == "ratio") for name in scores}
    return trial_table(study, groupings, scores, measures)


def origins_of(prespecified: Sequence[str], picked: Sequence[str]) -> dict[str, str]:
    origins = dict.fromkeys(prespecified, "prespecified")
    return origins | {name: "data-driven" for name in picked if name not in origins}


def subgroup_effects(
    X: Any,
    y: Any,
    treatment: Any,
    *,
    covariates: Sequence[str] | None = None,
    selected: Any = None,
    cuts: Mapping[str, Any] | None = None,
    labels: Mapping[str, str] | None = None,
    n_groups: int = 4,
    by_risk: bool = True,
    **options: Any,
) -> pd.DataFrame:
    """The subgroup table of a trial report, on all rows. ``plots.forest`` draws it.

    Parameters
    ----------
    X, y, treatment
        As in ``CausalStabSel.fit``. Every column of ``X`` is adjusted for, shown or not.
    covariates : list of str, optional
        The prespecified covariates. With neither these nor ``selected``, all are shown.
    selected : list of str, or a fitted model, a Result or an Analysis, optional
        Covariates picked from these data, whose estimates are optimistic.
    cuts : mapping, optional
        Cut points by covariate. A group holds its upper end.
    labels : mapping, optional
        Readable names by covariate.
    n_groups : int, default=4
        Groups at round quantiles, for numbers without ``cuts`` and for baseline risk.
    by_risk : bool, default=True
        Add groups by cross-fitted baseline risk, if the covariates predict the outcome.
    **options
        Any argument of ``CausalStabSel`` or of its ``fit``.

    Returns
    -------
    DataFrame
        A row for all patients, then one for each group. For each arm it has ``n_``, ``events_``
        and ``mean_`` (for censored times, events for each unit of time). ``difference`` and
        ``ratio`` each come with ``_low``, ``_high``, ``_p_interaction``, ``_shrunken`` and the
        name of their ``_measure``. ``origin`` says how the covariate came to be shown.
    """
    if options.get("horizon") is None and split_outcome(y, options.get("event"))[1] is not None:
        options = {"scale": "hazard_ratio"} | options
    study, settings = read_call(X, y, treatment, options)
    layout, notes = read_layout(study, n_groups, cuts, labels), list(study.notes)
    picked = (
        selected
        if selected is None or isinstance(selected, Iterable)
        else selection_of(selected).selected
    )
    origins = origins_of(
        known_covariates(covariates, study, "covariates"),
        known_covariates(picked, study, "selected"),
    )
    if covariates is None and selected is None:
        origins = dict.fromkeys(study.names, "exploratory")
    table = subgroup_table_of(study, settings, origins, layout, bool(by_risk), notes)
    warn_all(notes)
    return table
