"""One fit, from a validated study to its result."""

import platform
from dataclasses import dataclass, replace
from functools import cache, partial
from importlib import metadata
from typing import Any

import numpy as np
import pandas as pd

from .._design.matrices import DesignMatrices
from .._estimation.inference import overall_effects, overlap_effects, withheld_notes
from .._estimation.recording import record_estimate
from .._estimation.replication.signatures import Signature, saved_signatures
from .._estimation.reports.dose_curves import dose_curves
from .._estimation.reports.heterogeneity import left_out_notes, strata_fields
from .._estimation.reports.trial_table import outcome_tables
from .._estimation.subgroups.groups import report_groups
from .._estimation.tables import stacked, typed_table
from .._inputs.choices import Custom
from .._inputs.settings import Settings
from .._nuisance.fitting import Nuisances
from .._nuisance.folds import draw_folds
from .._nuisance.kinds.comparisons import fit_comparisons
from .._nuisance.populations.balance import balance_table
from .._nuisance.populations.standardising import support_notes
from .._nuisance.scale_models import ScaleModel
from .._nuisance.scores.base import Scores
from .._nuisance.scores.scores import StudyScores
from .._numerics.parallel import Workers, single_threaded_blas
from .._output.saved_text import attach_frame_text
from .._output.text.account import Account
from .._records.estimators import Estimator
from .._results.marker_groups import group_fields
from .._selection.caveats import (
    bound_notes,
    extrapolation_notes,
    resolution_notes,
    separation_notes,
)
from .._selection.memory import check_memory
from .._selection.paths.subsamples import draw_resampling
from .._selection.selection import Selection, select
from .._selection.selection_statistics import SelectionStatistic
from .._study.study import Study
from .._types import Array
from .._version import __version__
from .recording import overall_records, plain_records, selection_record, strata_records
from .result import Result

# Code: how much is shown for a dose.
_MOST_CURVED = 6  # the selected covariates that get dose-response curves
_CURVES = 3  # the groups of each


@cache
def versions() -> dict[str, str]:
    libraries = ("numpy", "scipy", "scikit-learn", "numba", "xgboost")
    found = {"causalstabsel": __version__, "python": platform.python_version()}
    for name in libraries:
        try:
            found[name] = metadata.version(name)
        except metadata.PackageNotFoundError:  # installed under another distribution's name
            continue
    return found


def _by_input(found: Selection, study: Study, model: ScaleModel) -> dict[str, Any]:
    """Constant and duplicated columns were set aside, and get the weakest values."""
    position = {name: j for j, name in enumerate(study.input_names)}
    analysed = np.array([position[name] for name in study.names])
    p = len(position)

    def padded(values: Array, otherwise: float) -> Array:
        out = np.full((*values.shape[:-1], p), float(otherwise))
        out[..., analysed] = values
        return out

    ranking = np.append(analysed[found.ranking], np.setdiff1d(np.arange(p), analysed))
    sizes = kinds = None
    if found.detectable is not None:
        sizes = model.on_reported_scale(padded(found.detectable[0], np.nan))
        per = dict(zip(study.names, found.detectable[1], strict=True))
        kinds = [per.get(name, "sd") for name in study.input_names]
    return {
        "detectable": sizes,
        "detectable_per": kinds,
        "covariates": list(study.input_names),
        "priors": pd.Series(padded(found.hypothesis_weights, 1), study.input_names),
        "efp": padded(found.scored.efp, p),
        "efp_errors": padded(found.scored.efp_errors, 0),
        "q_values": padded(found.scored.q_values, 1),
        "q_value_errors": padded(found.scored.q_value_errors, 0),
        "efp_bound": padded(found.efp_bound, p),
        "stability": padded(found.scored.stability, 0),
        "paths": padded(found.paths, 0),
        "ranks": 1 + np.argsort(ranking),
    }


def _sets(found: Selection, study: Study) -> list[dict[str, Any]] | None:
    """The sets with any stability or any test between strata, strongest first."""
    if found.sets is None:
        return None
    (members, scored) = found.sets
    ranks = np.argsort(found.ranking)
    order = np.lexsort(([ranks[own].min() for own in members], -scored.stability, scored.efp))
    return [
        {
            "covariates": [study.names[j] for j in members[k]],
            "efp": float(scored.efp[k]),
            "q_value": float(scored.q_values[k]),
        }
        for k in order
        if scored.stability[k] > 0 or study.between_strata[members[k]].any()
    ]


def _arm_tests(found: Selection, study: Study) -> pd.DataFrame | None:
    if found.arm_tests is None:
        return None
    rows = [
        (study.names[j], own.arm, p_value, flag)
        for j, p_values, flags in zip(*found.arm_tests, strict=True)
        for own, p_value, flag in zip(study.comparisons, p_values, flags, strict=True)
    ]
    return typed_table("arm_tests", rows)


def _overlap(fitted: list[Nuisances]) -> dict[str, Any]:
    """Summed over the comparisons."""
    return fitted[0].overlap | {
        arm: np.sum([own.overlap[arm] for own in fitted], axis=0).tolist()
        for arm in ("treated", "control")
    }


def _balance(study: Study, fitted: list[Nuisances]) -> pd.DataFrame | None:
    tables = {}
    for comparison, own in zip(study.comparisons, fitted, strict=True):
        if own.weighting is None:
            return None
        tables[comparison.arm] = balance_table(comparison.study, own.weighting)
    return stacked(tables)


def _with_support_notes(study: Study, fitted: list[Nuisances], notes: list[str]) -> list[Nuisances]:
    """Warn of each overall interval that is withheld, here and in its estimator's record.

    This waits until every comparison has been weighted to the patients of all arms.
    """
    described = []
    for comparison, own in zip(study.comparisons, fitted, strict=True):
        found = []
        if own.weighting is not None:
            found = support_notes(own.weighting, own.scores.differences.sample.weights)
        notes += map(comparison.with_arm_names, found)
        described.append(replace(own, scores=own.scores.redescribed(partial(_noting, found))))
    return described


def _noting(notes: list[str], scores: Scores) -> Estimator:
    return scores.estimator.with_notes(notes, scores.estimator.name)


def _with_curves(result: Result, study: Study, scores: StudyScores) -> Result:
    if study.assignment.doses is None:
        return result
    table = study.reported_columns(result.selected[:_MOST_CURVED])
    groups = {name: report_groups(table.column(j), _CURVES) for j, name in enumerate(table.names)}
    with single_threaded_blas():
        return replace(result, dose_curves=dose_curves(groups, scores.on_scale))


@dataclass(frozen=True)
class Fit:
    result: Result
    scores: list[StudyScores]  # of each comparison
    selection_statistics: list[SelectionStatistic]  # empty unless they were asked for
    outcomes: list[Array]  # of each comparison, completed for censoring or dropout
    signatures: list[Signature] | None  # of the selected groups, if they were asked for


def readings_table(study: Study) -> pd.DataFrame:
    """How each input was read, as ``check_study`` shows it and a result keeps it."""
    rows = [
        (own.input, own.aspect, own.reading, own.basis, bool(own.warning), own.warning)
        for own in study.readings
    ]
    return typed_table("readings", rows)


def check_fit(study: Study, settings: Settings) -> None:
    settings.priors.check(study.input_names, study.names, study.intake["adjusted_for"])
    settings.groups.check(study.input_names, study.intake["adjusted_for"])
    study.assignment.check_configuration(settings.configuration)
    study.outcome.scale.check_configuration(settings.configuration)


def _design_matrices(study: Study, settings: Settings, workers: Workers) -> DesignMatrices:
    """First refuse a user's model that cannot take the weights, and a study too large to hold."""
    for argument in ("learner", "base_learner", "propensity_model"):
        choice = getattr(settings.configuration, argument)
        if isinstance(choice, Custom):
            study.sample.keywords_for(choice.model, argument)
    designs = DesignMatrices(study, settings.configuration, workers)
    check_memory(study, designs, settings, workers)
    return designs


def select_modifiers(
    study: Study,
    settings: Settings,
    with_statistics: bool = False,
    part: str = "all",
    with_signatures: bool = False,
) -> Fit:
    """Run the whole selection. ``part`` says which of the user's rows ``study`` has."""
    check_fit(study, settings)
    with Workers(settings.n_jobs, settings.progress) as workers:
        designs = _design_matrices(study, settings, workers)
        resampling = draw_resampling(study, settings, designs.n_selector_columns)
        notes = study.notes + bound_notes(settings.configuration, resampling)
        notes += resolution_notes(settings.target.level, settings.n_replicates)
        notes += settings.priors.notes(study.names)
        notes += settings.groups.notes(study.names)
        fitted = fit_comparisons(study, designs, settings, workers, resampling.fold, notes)
        fitted = _with_support_notes(study, fitted, notes)
        nuisances = fitted[0]
        scores = [own.scores for own in fitted]
        notes += extrapolation_notes(settings.configuration, nuisances.propensity)
        found = select(study, designs, settings, workers, resampling, fitted, with_statistics)
        notes += separation_notes(study.labels_of(study.names[j] for j in found.separated))
        overall = overall_effects(scores)
        notes += withheld_notes(overall)
        overall["overlap_effects"] = overlap_effects(scores)
        estimates = overall_records(study, scores, part)
        by_stratum = strata_fields(study, scores)
        notes += left_out_notes(study, by_stratum)
        estimates += strata_records(study, scores, part)
        balance = _balance(study, fitted)
        signatures = None
        if with_signatures and found.groups is not None and found.groups.signatures:
            arms = [own.arm for own in study.comparisons]
            names = list(settings.groups.members)
            signatures = saved_signatures(found.groups.signatures, names, arms)
    if study.assignment.doses is not None:
        estimates.append(record_estimate("dose_curves", study, scores[0].on_scale, part))
    fraction = resampling.subsample_fraction()
    selection = selection_record(study, settings, fitted, found, fraction, notes)

    result = Result(
        **_by_input(found, study, nuisances.model),
        lambdas=found.grid,
        sets=_sets(found, study),
        joint_pairs=[
            [study.names[a], study.names[b]]
            for a, b in found.interacting_pairs
            if b < len(study.names)
        ],
        monte_carlo={"n_pairs": found.n_pairs, "n_replays": found.n_replicates},
        **overall,
        **by_stratum,
        **group_fields(found.groups, study, settings),
        **outcome_tables(study),
        readings=readings_table(study),
        global_p_value=found.global_p_value,
        n_used=round(study.n_rows / study.sample.copies),
        study=study.record()
        | {key: max(own.record[key] for own in fitted) for key in nuisances.record}
        | designs.record()
        | {"detectable_when": nuisances.model.detectable_caveat}
        | {"subsample_rows": selection.subsample_size},
        overlap=_overlap(fitted),
        balance=balance,
        arm_tests=_arm_tests(found, study),
        directions=typed_table("directions", list(found.directions)),
        settings=settings.record(),
        versions=dict(versions()),
        warnings=[str(note) for note in notes],
        records=plain_records(estimates, selection),
    )
    result = _with_curves(result, study, scores[0])
    attach_frame_text(Account(result))
    outcomes = [own.completed_outcome for own in fitted]
    return Fit(result, scores, list(found.selection_statistics), outcomes, signatures)


def nuisances_of(study: Study, settings: Settings, notes: list[str]) -> list[Nuisances]:
    """The models of each comparison, with no selection."""
    with Workers(settings.n_jobs, settings.progress) as workers:
        designs = _design_matrices(study, settings, workers)
        fold = draw_folds(study, settings)
        fitted = fit_comparisons(study, designs, settings, workers, fold, notes)
    return _with_support_notes(study, fitted, notes)


def scores_of(study: Study, settings: Settings, notes: list[str]) -> list[StudyScores]:
    """The scores of each comparison, with no selection."""
    return [own.scores for own in nuisances_of(study, settings, notes)]
