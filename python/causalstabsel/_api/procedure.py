"""One fit, from a validated study to its result."""

import platform
from dataclasses import dataclass
from functools import cache
from importlib import metadata
from typing import Any

import numpy as np

from .._estimation.inference import overall_effects
from .._inputs.settings import Settings
from .._models.nuisance.fitting import fit_nuisances
from .._models.nuisance.folds import draw_folds
from .._models.nuisance.scale_models import ScaleModel
from .._models.nuisance.scores.scores import StudyScores
from .._models.views import Views
from .._numerics.parallel import Workers
from .._selection.caveats import bound_notes, extrapolation_notes, resolution_notes
from .._selection.memory import require_room
from .._selection.paths.subsamples import draw_plan
from .._selection.selection import Selection, select
from .._study.study import Study
from .._types import Array
from .._version import __version__
from .result import Result


@cache
def _versions() -> dict[str, str]:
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
    analysed, p = np.array([position[name] for name in study.names]), len(position)

    def padded(values: Array, otherwise: float) -> Array:
        out = np.full((*values.shape[:-1], p), float(otherwise))
        out[..., analysed] = values
        return out

    ranking = np.append(analysed[found.ranking], np.setdiff1d(np.arange(p), analysed))
    sizes = kinds = None
    if found.detectable is not None:
        sizes = model.restored(padded(found.detectable[0], np.nan))
        per = dict(zip(study.names, found.detectable[1], strict=True))
        kinds = [per.get(name, "sd") for name in study.input_names]
    return {
        "detectable": sizes,
        "detectable_per": kinds,
        "covariates": list(study.input_names),
        "efp": padded(found.scored.efp, p),
        "efp_errors": padded(found.scored.efp_errors, 0),
        "q_values": padded(found.scored.q_values, 1),
        "q_value_errors": padded(found.scored.q_value_errors, 0),
        "efp_bound": padded(found.efp_bound, p),
        "stability": padded(found.scored.stability, 0),
        "paths": padded(found.paths, 0),
        "ranks": 1 + np.argsort(ranking),
    }


def _sets(found: Selection, names: list[str]) -> list[dict[str, Any]] | None:
    """The sets with any stability, strongest first."""
    if found.sets is None:
        return None
    (members, scored), ranks = found.sets, np.argsort(found.ranking)
    order = np.lexsort(([ranks[own].min() for own in members], -scored.stability, scored.efp))
    return [
        {
            "covariates": [names[j] for j in members[k]],
            "efp": float(scored.efp[k]),
            "q_value": float(scored.q_values[k]),
        }
        for k in order
        if scored.stability[k] > 0
    ]


@dataclass(frozen=True)
class Fit:
    result: Result
    scores: StudyScores


def select_modifiers(study: Study, settings: Settings) -> Fit:
    study.outcome.scale.check_configuration(settings.configuration)
    with Workers(settings.n_jobs, settings.progress) as workers:
        views = Views(study, settings, workers)
        views.check()
        require_room(views)
        plan = draw_plan(study, settings, views.n_columns)
        notes = study.notes + bound_notes(settings.configuration, plan)
        notes += resolution_notes(settings.target.level, settings.n_replays)
        nuisances = fit_nuisances(views, plan.fold, notes)
        notes += extrapolation_notes(settings.configuration, nuisances.propensity)
        found = select(views, plan, nuisances)
        overall = overall_effects(nuisances.scores)

    result = Result(
        **_by_input(found, study, nuisances.model),
        lambdas=found.grid,
        sets=_sets(found, study.names),
        joint_pairs=[
            [study.names[a], study.names[b]] for a, b in found.pairs if b < len(study.names)
        ],
        monte_carlo={"n_pairs": found.n_pairs, "n_replays": found.n_replays},
        **overall,
        global_p_value=found.global_p_value,
        n_used=round(study.n_rows / study.sample.copies),
        study=study.record()
        | nuisances.record
        | views.record()
        | {"detectable_when": nuisances.model.direction}
        | {"subsample_rows": round(plan.share() * study.n_rows)},
        overlap=nuisances.overlap,
        settings=settings.record(),
        versions=dict(_versions()),
        warnings=notes,
    )
    return Fit(result, nuisances.scores)


def scores_of(study: Study, settings: Settings, notes: list[str]) -> StudyScores:
    """The scores alone, with no selection."""
    with Workers(settings.n_jobs, settings.progress) as workers:
        views = Views(study, settings, workers)
        views.check()
        require_room(views)
        return fit_nuisances(views, draw_folds(study, settings), notes).scores
