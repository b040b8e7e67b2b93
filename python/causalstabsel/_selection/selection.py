"""The whole stage: paths on the observed outcome, then scores by the bound or by replays."""

from dataclasses import dataclass

from .._models.nuisance import Nuisances
from .._models.views import Views
from .._numerics.plan import Plan
from .._types import Array
from .assembly import assemble
from .calibration import calibrate
from .scoring import bound_efp, points_kept, running_bound, stability_scores
from .stability import ObservedPaths


@dataclass(frozen=True)
class Selection:
    """Arrays run over the candidates. ``ResultData`` explains them."""

    efp: Array
    efp_bound: Array
    stability: Array
    grid: Array
    paths: Array
    global_p_value: float | None = None


def select(views: Views, plan: Plan, nuisances: Nuisances) -> Selection:
    settings, workers = views.settings, views.workers
    p, delta, n_pairs = views.study.n_candidates, settings.delta, settings.n_pairs
    parts = assemble(views, plan, nuisances)
    observed = ObservedPaths(parts.procedure, parts.outcomes, p, delta, workers)
    grid, paths = observed.grid, observed.probabilities[:, :p]
    efp_bound = bound_efp(paths, grid, n_pairs, delta)
    if parts.null_models is None:
        kept = points_kept(running_bound(paths, grid, n_pairs, delta))
        grid, paths = grid[:kept], paths[:kept]
        return Selection(efp_bound, efp_bound, stability_scores(paths, grid, delta), grid, paths)
    found = calibrate(parts.procedure, observed, parts.null_models, p, settings, workers)
    stability = stability_scores(paths, grid, delta)
    return Selection(found.efp, efp_bound, stability, grid, paths, found.global_p_value)
