"""Steps and products in the propensity and the prognosis, by the search that serves the effect.

The bias of every score is the product of the two models' errors. So a term that either model finds
goes into both: it may be too faint to find in the other, and still add up to a bias.
"""

from collections.abc import Sequence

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
from ..search.confounders import ConfounderModel, follow_shapes
from ..search.dictionary import Dictionary
from ..search.terms import Term, owners_of
from ..search.working_model import Part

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
    """The terms of one model."""

    def __init__(self, dictionary: Dictionary, sample: Sample) -> None:
        self.dictionary, self.cell = dictionary, cells_of(sample)
        self.parts: list[Part] = []
        self.terms: list[Term] = []

    @staticmethod
    def on(table: Table, design: Design, sample: Sample, workers: Workers) -> "ShapeSearch":
        return ShapeSearch(Dictionary(table, design, workers, fine=True), sample)

    def search(self, residuals: Residuals, *others: "ShapeSearch") -> bool:
        """Go on from its own parts and those of others. True if it has found a term beyond them."""
        dictionary, parts = self.dictionary, self._parts(others)
        if not self.parts:
            gram = WeightedGram(dictionary.design, residuals.contrast, on_demand=True)
            additive = AdditiveFits(gram, residuals.residual, self.cell, dictionary.workers)
            parts = list(dict.fromkeys([*additive.completed([]), *parts]))
        state = ConfounderModel(dictionary, residuals, self.cell)
        follow_shapes(state, parts, widely=not self.parts)
        self.parts, self.terms = state.parts, state.terms()
        known = {owners_of(part) for part in parts if isinstance(part, tuple)}
        return not known.issuperset(map(owners_of, self.terms))

    def _parts(self, others: Sequence["ShapeSearch"]) -> list[Part]:
        """Terms can be shared only on one design."""
        searches = (own for own in (self, *others) if own.dictionary is self.dictionary)
        return list(dict.fromkeys(part for own in searches for part in own.parts))

    def columns(self, *others: "ShapeSearch") -> Array:
        """Standardised, as (row, column): its whole model, and those of others.

        There are none unless a term was found, since the additive models then do.
        """
        parts = self._parts(others)
        if not any(isinstance(part, tuple) for part in parts):
            return np.empty((len(self.cell), 0))
        terms = [term for part in parts for term in self.dictionary.terms_of(part)]
        return standard_columns(self.dictionary.values(terms[: (self.cell.max() + 1) // 3]).T)


def standard_columns(columns: Array) -> Array:
    centred = columns - columns.mean(axis=0)
    return centred / np.maximum(centred.std(axis=0), 1e-12)
