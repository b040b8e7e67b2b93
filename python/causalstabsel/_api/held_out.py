"""What ``analyze`` estimates for each comparison, from a selection and the rows held out of it."""

from typing import Any

import numpy as np

from .._estimation.dose_curves import dose_curves
from .._estimation.effect_tables import (
    curve_table,
    multivariate_table,
    subgroup_table,
    univariate_table,
)
from .._estimation.prediction import fit_predictor
from .._estimation.rule import learn_rule
from .._estimation.tables import stacked
from .._estimation.validation import validate
from .._inputs.columns.recipe import array_names
from .._inputs.settings import Settings
from .._models.nuisance.scores.scores import StudyScores
from .._models.views import markers_for
from .._results.analysis import ARM_MODELS
from .._study.study import Study
from .procedure import Fit
from .subgroups import Layout


def estimates_by_arm(
    discovery: Study,
    fit: Fit,
    rest: Study,
    later: list[StudyScores],
    shown: list[str],
    layout: Layout,
    settings: Settings,
    notes: list[str],
) -> dict[str, Any]:
    """Fields of an analysis. With several arms the tables are stacked, and the models by arm."""
    groups = {name: layout.groups(rest, name) for name in shown}
    parts: dict[str, dict[str, Any]] = {}
    for first, found, second, held in zip(
        discovery.comparisons, fit.scores, rest.comparisons, later, strict=True
    ):
        early, scores, table = found.on_scale, held.on_scale, second.study.shown
        modifiers = first.study.shown_columns(fit.result.selected)
        seen = first.study.shown_columns(discovery.table.names)
        positions = [*map(table.names.index, shown)]
        predictor = fit_predictor(modifiers, early, markers_for(modifiers, settings.configuration))
        own = {name: (codes[second.rows], labels) for name, (codes, labels) in groups.items()}
        parts[first.arm] = {
            "projections": univariate_table(table, positions, scores),
            "subgroups": subgroup_table(own, scores),
            "curves": curve_table(table, positions, scores),
            "univariate": univariate_table(seen, np.arange(discovery.n_candidates), early),
            "multivariate": multivariate_table(seen, early, notes),
            "predictor": predictor,
            "validation": validate(
                predictor, table, scores, layout.n_groups, settings.generator("halves")
            ),
            "rule": learn_rule(modifiers, early, table, scores, array_names(fit.result.covariates)),
        }
    if len(parts) == 1:
        return parts[first.arm] | {"dose_curves": dose_curves(groups, scores)}
    by_name = {name: {arm: own[name] for arm, own in parts.items()} for name in parts[first.arm]}
    return {name: own if name in ARM_MODELS else stacked(own) for name, own in by_name.items()}
