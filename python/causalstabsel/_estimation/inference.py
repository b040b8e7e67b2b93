"""An estimate with its interval, and the overall effects of a study."""

from dataclasses import dataclass
from typing import Any

from .._models.nuisance.scores.scores import StudyScores
from .._study.outcomes.scales import DIFFERENCE, RATIO
from .._types import Array


@dataclass(frozen=True)
class Estimate:
    """An effect with its standard error and 95% interval. A ratio's error is that of its log."""

    estimate: float
    std_error: float
    ci: tuple[float, float]


def as_estimate(columns: dict[str, Array], position: int = 0) -> Estimate:
    row = {name: float(values[position]) for name, values in columns.items()}
    return Estimate(row["estimate"], row["std_error"], (row["ci_low"], row["ci_high"]))


def overall_effects(scores: StudyScores) -> dict[str, Any]:
    """The fields ``ate`` and ``ratio`` of a result."""
    found = {measure: as_estimate(own.overall()) for measure, own in scores.by_measure.items()}
    return {"ate": found[DIFFERENCE], "ratio": found.get(RATIO)}
