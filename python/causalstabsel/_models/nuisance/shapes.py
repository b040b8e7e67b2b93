"""Steps and products in the propensity and the prognosis, by the search that serves the effect.

The bias of every score is the product of the two models' errors. So a term that either model finds
goes into both: it may be too faint to find in the other, and still add up to a bias.
"""

import numpy as np

from ..._inputs.columns.table import Table
from ..._numerics.design import Design
from ..._numerics.parallel import Workers
from ..._numerics.stepwise import WeightedGram
from ..._study.sample.likelihood import Likelihood
from ..._study.sample.sample import Sample
from ..._types import Array
from ..residuals import Residuals
from ..search.additive import AdditiveFits
from ..search.dictionary import Dictionary
from ..search.steps import grow
from ..search.terms import Term
from ..search.working_model import Part, WorkingModel

_MOST_CELLS = 2_048


def cells_of(sample: Sample) -> Array:
    """Independent sets of whole units, few enough for a sandwich to be cheap."""
    return sample.units % _MOST_CELLS


def working_residuals(likelihood: Likelihood, predictor: Array, part: Array) -> Residuals:
    """The response of iteratively reweighted least squares for some ``part`` of a predictor:

    part + residual / weight.
    """
    _, residual, weight = likelihood.evaluate(predictor)
    root = np.sqrt(np.maximum(weight, 1e-8 * weight.mean()))
    return Residuals(root[:, None], root * part + residual / root, weight)


class ShapeSearch:
    """Finds terms in one model, and gives their columns."""

    def __init__(self, table: Table, design: Design, sample: Sample, workers: Workers) -> None:
        self.dictionary, self.cell = Dictionary(table, design, workers), cells_of(sample)
        self.parts: list[Part] = []
        self.terms: list[Term] = []

    def search(self, residuals: Residuals) -> bool:
        """Go on from what was found before. True if a new term was found."""
        dictionary, before = self.dictionary, set(self.terms)
        if not self.parts:
            gram = WeightedGram(dictionary.design, residuals.contrast, on_demand=True)
            additive = AdditiveFits(gram, residuals.residual, self.cell, dictionary.workers)
            self.parts = [*additive.completed([])]
        state = WorkingModel(dictionary, residuals, self.cell)
        grow(state, self.parts)
        self.parts, self.terms = state.parts, state.terms()
        return not before.issuperset(self.terms)

    def columns(self, *others: "ShapeSearch") -> Array:
        """Standardised, as (row, column): the whole models of searches that share this design.

        There are none unless a term was found, since the additive models then do.
        """
        dictionary = self.dictionary
        searches = [own for own in (self, *others) if own.dictionary.design is dictionary.design]
        if not any(own.terms for own in searches):
            return np.empty((len(self.cell), 0))
        parts = dict.fromkeys(part for own in searches for part in own.parts)
        terms = [term for part in parts for term in dictionary.terms_of(part)]
        most = (self.cell.max() + 1) // 3
        return standard_columns(dictionary.values(terms[:most]).T)


def standard_columns(columns: Array) -> Array:
    centred = columns - columns.mean(axis=0)
    return centred / np.maximum(centred.std(axis=0), 1e-12)
