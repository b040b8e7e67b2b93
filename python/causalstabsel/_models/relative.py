"""The outcome model of a relative scale, and the ``Residuals`` that it gives near its fit."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._inputs.column import spaced_rows
from .._inputs.study import Study
from .._numerics.design import Design, row_chunks
from .._numerics.likelihood import PRIOR_PRECISION, maximise
from .._numerics.sparse import fit_sparse
from .._types import Array
from .hazards import HazardLink
from .links import Link, LogitLink, LogLink
from .propensity import CONFOUNDED, explained_share
from .residuals import Residuals
from .views import Views

_ENOUGH_ROWS, _ENOUGH_EVENTS = 50_000, 5_000
_LEAST_INFORMATION = 1e-8  # of the mean


def link_of(study: Study, propensity: Array) -> Link:
    shared = study.treatment, propensity, study.weights, study.baselines
    if study.event is not None:
        return HazardLink(study.event, *shared, study.y)
    if study.scale.link == "logit":
        return LogitLink(study.y, *shared, np.ones(study.n_rows))
    # In the unit that makes the variance about the mean, so that the outcome's own does not matter.
    y, exposure = study.y / study.y.max(), 1.0 if study.exposure is None else study.exposure
    mean = np.ones(len(y)) * exposure * (y.mean() / np.mean(exposure))
    unit = max(np.mean((y - mean) ** 2) / y.mean(), 1e-12)
    return LogLink(y / unit, *shared, mean / unit)


def standard_columns(columns: Array) -> Array:
    centred = columns - columns.mean(axis=0)
    return centred / np.maximum(centred.std(axis=0), 1e-12)


@dataclass(frozen=True)
class LinkFit:
    link: Link
    prognosis: Array  # the control arm's predictor
    effect: Array  # the log ratio

    def working(self, drifting: Array | None = None) -> tuple[Array, Array]:
        """Pseudo-outcomes whose mean is about the log ratio, and their precisions."""
        score, information = self.link.scores(self.prognosis, self.effect, drifting)
        information = np.maximum(information, _LEAST_INFORMATION * information.mean() + 1e-300)
        return self.effect + score / information, information

    def residuals(self, views: Views) -> Residuals:
        predictor = self.prognosis + self.link.treatment * self.effect
        values, information = self.working(
            self.link.drifting(views.learner_design, predictor, views.workers)
        )
        contrast = (2 * self.link.treatment - 1) * np.sqrt(information)
        return Residuals(
            contrast, contrast * values, np.full(len(values), information.mean())
        ).sampled(self.link.weights)

    def refitted(self, shapes: Array) -> "LinkFit":
        """With ``shapes`` in both the effect and the prognosis, which is otherwise rescaled."""
        link, shapes = self.link, standard_columns(shapes)
        effects = np.column_stack([np.ones(len(shapes)), shapes])
        spread = float(self.prognosis.std())
        index = standard_columns(self.prognosis[:, None])
        matrix = np.hstack([(link.treatment[:, None] - 0.5) * effects, effects, index])
        width, precision = effects.shape[1], np.full(matrix.shape[1], PRIOR_PRECISION)
        start = np.zeros(len(precision))
        start[[0, width, -1]] = (
            self.effect.mean(),
            np.mean(self.prognosis + self.effect / 2),
            spread,
        )
        precision[width] = 1e-6
        beta = maximise(link.likelihood(), matrix, precision, start)
        effect = effects @ beta[:width]
        return LinkFit(link, matrix[:, width:] @ beta[width:] - effect / 2, effect)


def fit_link(
    views: Views, link: Link, shapes: Array | None = None, prognostic: Array | None = None
) -> LinkFit:
    """The effect is a constant plus ``shapes``. Both kinds of column join the prognosis."""
    study, design, none = views.study, views.learner_design, np.empty((len(link.y), 0))
    shapes, prognostic = (none if own is None else own for own in (shapes, prognostic))
    effects = np.column_stack([np.ones(len(shapes)), standard_columns(shapes)])
    others = np.hstack([effects[:, 1:], standard_columns(prognostic), link.baseline_columns()])
    # The score is insensitive to the prognosis, so a sample of a very large study will do for it.
    enough = max(_ENOUGH_ROWS, _ENOUGH_EVENTS * len(link.y) // int((link.y > 0).sum()))
    rows: Any = spaced_rows(len(link.y), enough) if 2 * enough < len(link.y) else slice(None)
    fixed = np.hstack([(link.treatment[rows, None] - 0.5) * effects[rows], others[rows]])
    model = fit_sparse(
        link.take(rows).likelihood(),
        Design(design.matrix[rows], design.groups),
        None if study.clusters is None else pd.factorize(study.clusters[rows])[0],
        views.workers,
        fixed,
        undersmooth=explained_share(link.propensity) > CONFOUNDED,
    )
    width, beta = effects.shape[1], model.coefficients
    effect = effects @ beta[:width]
    prognosis = np.concatenate([model(design.matrix[chunk]) for chunk in row_chunks(len(effect))])
    return LinkFit(link, prognosis + others @ beta[width : model.n_fixed] - effect / 2, effect)
