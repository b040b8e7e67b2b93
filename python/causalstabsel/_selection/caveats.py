"""Warnings for the configurations whose error rate is in doubt.

Each function returns a list that is empty or holds one message for the user.
"""

import math
from collections.abc import Sequence

from .. import _constants as constants
from .._inputs.settings import Configuration
from .._messages import Caveat, listing
from .._nuisance.propensity.model import treatment_r_squared
from .._numerics.resampling import Resampling
from .._types import Array


def bound_notes(configuration: Configuration, resampling: Resampling) -> list[str]:
    """Warn if the paper's bound is used where the condition of its Theorem 3 can fail.

    The condition is that no null covariate is selected more often than chance would have it. In
    simulations it held only with half-samples, a ridge learner and the ordinary lasso.
    """
    if configuration.calibrated:
        return []
    doubts = []
    if resampling.subsample_fraction() < constants.selection.BOUND_MIN_SUBSAMPLE_FRACTION:
        doubts.append("subsamples are under half the rows, so a pair's training sets share noise")
    if not (configuration.linear_learner and configuration.plain_lasso):
        doubts.append("a learner that shrinks or a flexible selector can favour the same nulls")
    if not doubts:
        return []
    return [
        Caveat(
            f"The paper's bound may not hold here: {'; and '.join(doubts)}. The false discovery "
            "rate can be several times the target.",
            "Use `error_control` 'calibrated' for a rate to report.",
            about=("selection",),
        )
    ]


def extrapolation_notes(configuration: Configuration, propensity: Array) -> list[str]:
    """Warn if the selection is on CATE estimates, and the (n,) propensities vary much.

    Where an arm has few rows, such estimates rest on the outcome model alone.
    """
    if configuration.on_residuals:
        return []
    if treatment_r_squared(propensity) < constants.selection.EXTRAPOLATION_WARNING_FRACTION:
        return []
    return [
        Caveat(
            "The arms differ in their covariates, and this configuration extrapolates its outcome "
            "model to where an arm has few rows. A misfit too slight to see can then raise the "
            "false discovery rate to several times the target.",
            "For a rate to report, leave `error_control`, `learner`, `select_on` and `winsorize` "
            "at their defaults.",
            about=("selection",),
        )
    ]


def separation_notes(names: Sequence[str]) -> list[str]:
    """Warn of covariates that were not selected, and along which a ratio is near 0 or infinity."""
    if not names:
        return []
    return [
        Caveat(
            f"The selection had little power for {listing(names)}, since a fit of the ratio along "
            f"{'it' if len(names) == 1 else 'them'} is close to zero or infinity in some patients. "
            "That happens where one arm's outcomes are nearly all alike, as when it has no events.",
            "`subgroup_effects` shows the counts. Set `scale` to 'difference' to look for "
            "modifiers of the difference, which is finite.",
            about=("selection",),
        )
    ]


def resolution_notes(target: float, n_replays: int) -> list[str]:
    """Warn if the target is under 1 / R, the least efp score from R bootstrap replicates.

    ``n_replays`` is R. It is 0 under the paper's bound, which has no such limit.
    """
    if n_replays == 0 or target * n_replays >= 1 - 1e-9:
        return []
    return [
        Caveat(
            f"{n_replays} bootstrap replicates cannot select a lone modifier at a target below "
            f"{1 / n_replays:.2g}.",
            f"Refit at the target {target:g}, with `n_replays` left out or at least "
            f"{math.ceil(1 / target - 1e-9)}.",
            about=("selection",),
        )
    ]
