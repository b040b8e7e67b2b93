"""One fit, from a validated study to its result."""

import platform
from dataclasses import replace
from functools import cache
from importlib import metadata
from typing import Any

import numpy as np

from ._assembly import assemble
from ._calibration import calibrate
from ._design import SINGLE_PRECISION_CELLS, count_columns, is_narrow
from ._inference import average_effect
from ._limits import require_memory
from ._linearity import should_extrapolate
from ._nuisance import fit_nuisances
from ._parallel import Workers
from ._plan import TALL_ROWS, Plan, draw_plan
from ._result import Result, resolution_notes
from ._scoring import bound_efp, points_kept, q_values, running_bound, stability_scores
from ._settings import LASSO_SELECTORS, LINEAR_LEARNERS, Settings, is_one_of
from ._stability import ObservedPaths
from ._study import Study
from ._types import Array
from ._version import __version__
from ._views import Views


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


def require_room(study: Study, settings: Settings, n_threads: int) -> int:
    """Refuse a study too large for memory. Returns the width of its widest design."""
    linear = is_one_of(settings.base_learner, ("ridge",)) and settings.selector != "group_lasso"
    n_columns = count_columns(study.table, curved=not linear)
    cells = float(study.n_rows) * n_columns
    need = cells * (4 if cells > SINGLE_PRECISION_CELLS else 8) + 200.0 * study.n_rows
    if is_narrow(study.n_rows, n_columns):
        need += 8.0 * n_columns**2 * (12 + 4 * n_threads)
    else:
        need += cells * (12 + 4 * n_threads)
    if not (is_one_of(settings.selector, LASSO_SELECTORS) and settings.select_on == "residuals"):
        replays = min(2 * settings.n_replays, 100)
        need += 8.0 * study.n_rows * (settings.n_pairs + 2 * replays * n_threads)
    need += 16.0 * settings.n_pairs * n_columns * (100 if study.n_rows >= TALL_ROWS else 1)
    remedy = "" if settings.base_learner == "ridge" else ", `base_learner` 'ridge'"
    require_memory(need, study.n_rows, len(study.table.names), remedy)
    return n_columns


def _bound_notes(study: Study, settings: Settings, plan: Plan) -> list[str]:
    """Theorem 3 needs Assumption 5, which was measured to hold only in one configuration."""
    doubts = []
    if plan.share() < 0.48:
        doubts.append("subsamples are under half the rows, so a pair's training sets share noise")
    if not (
        isinstance(settings.learner, str)
        and is_one_of(settings.base_learner, LINEAR_LEARNERS)
        and is_one_of(settings.selector, ("lasso", "group_lasso"))
    ):
        doubts.append("a learner that shrinks or a flexible selector can favour the same nulls")
    if settings.calibrated or not doubts:
        return []
    return [
        f"The paper's bound may not hold here: {'; and '.join(doubts)}. The false discovery rate "
        "can be several times the target. Use `error_control` 'calibrated' for a rate to report."
    ]


def _describe(study: Study, plan: Plan) -> dict[str, Any]:
    return study.description | {
        "n_treated": int(study.treatment.sum()),
        "n_clusters": None if study.clusters is None else int(study.clusters.max()) + 1,
        "n_candidates": study.n_candidates,
        "propensity": "estimated" if study.propensity is None else "known",
        "subsample_rows": round(plan.share() * study.n_rows),
    }


def select_modifiers(study: Study, settings: Settings) -> Result:
    p, delta, n_pairs = study.n_candidates, settings.delta, settings.n_pairs
    with Workers(settings.n_jobs, settings.progress) as workers:
        n_columns = require_room(study, settings, workers.n_threads)
        plan = draw_plan(study, settings, n_columns)
        notes = study.notes + _bound_notes(study, settings, plan)
        notes += resolution_notes(
            settings.target_fp or settings.target_fdr or 0, settings.n_replays
        )
        views = Views(study, settings, workers)
        nuisances = fit_nuisances(views, plan.fold, notes)
        if settings.may_extrapolate and should_extrapolate(study, views.learner_design, nuisances):
            views.settings = settings = replace(settings, learner="t", select_on="cate")
            notes.append(
                "The arms overlap little and a linear outcome model showed no lack of fit, so "
                "effects were estimated by a linear T-learner. To avoid resting on that model, "
                "at a cost in power, set `select_on` to 'residuals'."
            )
        parts = assemble(views, plan, nuisances)
        observed = ObservedPaths(parts.procedure, parts.outcomes, p, delta, workers)

        grid, paths = observed.grid, observed.probabilities[:, :p]
        efp = efp_bound = bound_efp(paths, grid, n_pairs, delta)
        global_p_value = None
        if parts.null_models is None:
            kept = points_kept(running_bound(paths, grid, n_pairs, delta))
            grid, paths = grid[:kept], paths[:kept]
        else:
            found = calibrate(parts.procedure, observed, parts.null_models, p, settings, workers)
            efp, global_p_value = found.efp, found.global_p_value
        ate = average_effect(nuisances.scores, study.clusters)

    position = {name: j for j, name in enumerate(study.input_names)}
    analysed = [position[name] for name in study.names]

    def per_input(values: Array, otherwise: float) -> Array:
        """Constant and duplicated columns were set aside, and get the weakest value."""
        out = np.full((*values.shape[:-1], len(position)), float(otherwise))
        out[..., analysed] = values
        return out

    return Result(
        covariates=list(study.input_names),
        efp=per_input(efp, len(position)),
        q_values=per_input(q_values(efp), 1),
        efp_bound=per_input(efp_bound, len(position)),
        stability=per_input(stability_scores(paths, grid, delta), 0),
        lambdas=grid,
        paths=per_input(paths, 0),
        ate=ate,
        global_p_value=global_p_value,
        n_used=study.n_rows,
        study=_describe(study, plan),
        overlap=nuisances.overlap,
        settings=settings.record(),
        versions=dict(_versions()),
        warnings=notes,
    )
