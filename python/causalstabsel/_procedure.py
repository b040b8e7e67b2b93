"""One fit, from a validated study to its result."""

import platform
from dataclasses import dataclass, replace
from functools import cache
from importlib import metadata
from typing import Any

import numpy as np

from ._estimation.effect_tables import Scores
from ._estimation.inference import average_effect
from ._inputs.choices import Meta
from ._inputs.settings import Settings
from ._inputs.study import Study
from ._models.folds import draw_folds
from ._models.linearity import should_extrapolate
from ._models.nuisance import fit_nuisances
from ._models.views import Views
from ._numerics.parallel import Workers
from ._numerics.plan import Plan
from ._result import Result
from ._selection.caveats import bound_notes, resolution_notes
from ._selection.memory import require_room
from ._selection.scoring import q_values
from ._selection.selection import select
from ._selection.subsamples import draw_plan
from ._types import Array
from ._version import __version__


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


def _describe(study: Study, plan: Plan) -> dict[str, Any]:
    return study.description | {
        "n_treated": int(study.treatment.sum()),
        "n_clusters": None if study.clusters is None else int(study.clusters.max()) + 1,
        "n_candidates": study.n_candidates,
        "propensity": "estimated" if study.propensity is None else "known",
        "subsample_rows": round(plan.share() * study.n_rows),
    }


@dataclass(frozen=True)
class Fit:
    result: Result
    scores: Scores


def select_modifiers(study: Study, settings: Settings) -> Fit:
    with Workers(settings.n_jobs, settings.progress) as workers:
        views = Views(study, settings, workers)
        require_room(views)
        plan = draw_plan(study, settings, views.n_columns)
        notes = study.notes + bound_notes(settings.configuration, plan)
        notes += resolution_notes(settings.target.level, settings.n_replays)
        nuisances = fit_nuisances(views, plan.fold, notes)
        if settings.may_extrapolate and should_extrapolate(study, views.learner_design, nuisances):
            t_learner = replace(settings.configuration, learner=Meta("t"), on_residuals=False)
            views.settings = settings = replace(settings, configuration=t_learner)
            notes.append(
                "The arms overlap little and a linear outcome model showed no lack of fit, so "
                "effects were estimated by a linear T-learner. To avoid resting on that model, "
                "at a cost in power, set `select_on` to 'residuals'."
            )
        found = select(views, plan, nuisances)
        ate = average_effect(nuisances.scores, study.clusters)

    position = {name: j for j, name in enumerate(study.input_names)}
    analysed = [position[name] for name in study.names]

    def per_input(values: Array, otherwise: float) -> Array:
        """Constant and duplicated columns were set aside, and get the weakest value."""
        out = np.full((*values.shape[:-1], len(position)), float(otherwise))
        out[..., analysed] = values
        return out

    result = Result(
        covariates=list(study.input_names),
        efp=per_input(found.efp, len(position)),
        q_values=per_input(q_values(found.efp), 1),
        efp_bound=per_input(found.efp_bound, len(position)),
        stability=per_input(found.stability, 0),
        lambdas=found.grid,
        paths=per_input(found.paths, 0),
        ate=ate,
        global_p_value=found.global_p_value,
        n_used=study.n_rows,
        study=_describe(study, plan),
        overlap=nuisances.overlap,
        settings=settings.record(),
        versions=dict(_versions()),
        warnings=notes,
    )
    return Fit(result, Scores(nuisances.scores, study.treatment, study.clusters))


def scores_of(study: Study, settings: Settings, notes: list[str]) -> Scores:
    """The AIPW scores alone, with no selection."""
    with Workers(settings.n_jobs, settings.progress) as workers:
        views = Views(study, settings, workers)
        require_room(views)
        nuisances = fit_nuisances(views, draw_folds(study, settings), notes)
    return Scores(nuisances.scores, study.treatment, study.clusters)
