"""The scales on which an effect may vary, and the two measures in which it is reported."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from ..._inputs.checks import check_choice, check_number
from ..._inputs.settings import Configuration
from ..._messages import InputError
from ..._types import Array


@dataclass(frozen=True)
class Measure:
    """A difference is estimated as it is, and a ratio as its logarithm."""

    name: str
    logarithmic: bool
    noun: str
    linear_noun: str  # for what is estimated
    change: str = ""  # what goes before the size of a change
    linear_note: str = ""  # what goes after a number that is left as estimated

    @property
    def no_effect(self) -> int:
        return int(self.logarithmic)

    def shown(self, linear: Array) -> Array:
        return np.exp(np.clip(linear, -300, 300)) if self.logarithmic else linear

    def linear(self, shown: Array) -> Array:
        return np.log(shown) if self.logarithmic else shown

    def read(self, argument: str, value: Any) -> float:
        """An effect that a user states, as it would be estimated."""
        if self.logarithmic:
            return math.log(check_number(argument, value, 0))
        return check_number(argument, value, -math.inf)


DIFFERENCE = Measure("difference", False, "effect", "effect")
RATIO = Measure("ratio", True, "ratio", "log ratio", "a factor of ", " on the log scale")
MEASURES = {measure.name: measure for measure in (DIFFERENCE, RATIO)}


@dataclass(frozen=True)
class Scale:
    name: str
    measure: Measure
    moved: Callable[[float, Array], Array]  # a mean, after an effect as it is estimated

    def check_configuration(self, configuration: Configuration) -> None:
        usual = configuration.on_residuals and configuration.linear_learner
        if self.measure != DIFFERENCE and not usual:
            raise InputError(
                f"`scale` '{self.name}' has its own outcome model, and CATE learners estimate "
                "differences. Leave `error_control`, `learner`, `select_on` and `winsorize` at "
                "their defaults, with `base_learner` 'spline' or 'ridge'. Any `selector` may be "
                "used."
            )


def _multiplied(mean: float, effect: Array) -> Array:
    return np.exp(effect) * mean


def _odds_multiplied(risk: float, effect: Array) -> Array:
    return special.expit(special.logit(risk) + effect)


SCALES = {
    scale.name: scale
    for scale in (
        Scale("difference", DIFFERENCE, np.add),
        Scale("ratio", RATIO, _multiplied),
        Scale("odds_ratio", RATIO, _odds_multiplied),
        Scale("hazard_ratio", RATIO, _multiplied),
    )
}


def read_scale(name: object) -> Scale:
    return SCALES[check_choice("scale", name, [*SCALES])]


def recorded_scale(record: Mapping[str, Any]) -> Scale:
    """Results saved in format 1 name none, and are differences."""
    return SCALES[record.get("scale", "difference")]
