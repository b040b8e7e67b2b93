"""On a relative scale, move the outcome model to the effect that the search has found.

Its residuals are linear in the log ratio only near its fit. Far from it, a real modifier would
show more in some patients than in others, and so make prognostic covariates look like modifiers.
"""

from collections.abc import Sequence

import numpy as np

from .._models.links import LogLink
from .._models.relative import LinkFit
from .._models.residuals import Residuals
from .._models.views import Views
from .._numerics.plan import Plan
from .._numerics.stepwise import WeightedGram
from .._types import Array
from .null_model import AdditiveFits
from .search.dictionary import Dictionary
from .search.steps import search_effect
from .search.terms import Term
from .search.working_model import WorkingModel

_MANY_EVENTS = 500


def term_columns(dictionary: Dictionary, terms: Sequence[Term]) -> Array:
    return dictionary.values(terms).T


def prognostic_terms(views: Views, plan: Plan, dictionary: Dictionary, fit: LinkFit) -> list[Term]:
    """Steps and products in the prognosis. In a large study, missing them bends a steady ratio."""
    link, likelihood = fit.link, fit.link.likelihood()
    if isinstance(link, LogLink) or likelihood.n_events < _MANY_EVENTS:
        return []
    _, residual, weight = likelihood.evaluate(fit.prognosis + link.treatment * fit.effect)
    root = np.sqrt(np.maximum(weight, 1e-8 * weight.mean()))
    working = Residuals(root, root * fit.prognosis + residual / root, weight)
    gram = WeightedGram(views.selector_design, root, on_demand=True)
    groups = AdditiveFits(gram, working.residual, plan.cell, views.workers).completed([])
    return search_effect(WorkingModel(dictionary, working, plan.cell), groups).terms
