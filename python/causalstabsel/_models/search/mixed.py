"""A design and its terms as the contrast multiplies them, where rows are compared within sets."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..._numerics.design import Design
from ..._types import Array
from ..residuals import Residuals
from .dictionary import Dictionary
from .terms import Term


class _MixedDictionary(Dictionary):
    def __init__(self, plain: Dictionary, mixing: Callable[[Array], Array]) -> None:
        vars(self).update(vars(plain))
        self._plain, self._mixing = plain, mixing

    @property
    def plain(self) -> Dictionary:
        return self._plain

    def evaluator(self, terms: Sequence[Term], real: Any = None) -> Callable[[slice, Array], Array]:
        mixed = self._mixing(self._plain.values(terms).T)
        values = np.ascontiguousarray(mixed.T, real or self.design.matrix.dtype)
        return lambda rows, multiplier: values[:, rows] * multiplier.astype(values.dtype)


def as_seen(dictionary: Dictionary, residuals: Residuals) -> tuple[Design, Dictionary]:
    design = dictionary.design
    if residuals.mixing is None:
        return design, dictionary
    matrix = np.ascontiguousarray(residuals.mixing(design.matrix), design.matrix.dtype)
    matrix[:, 0] = 1
    return Design(matrix, design.groups), _MixedDictionary(dictionary, residuals.mixing)
