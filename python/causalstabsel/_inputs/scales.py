"""The scales on which an effect is measured, and the outcomes and configurations that suit each."""

from dataclasses import dataclass
from typing import Any

from .._messages import InputError
from .._types import Array
from .checks import check_choice
from .settings import Configuration

_FEW_EVENTS = 10


@dataclass(frozen=True)
class Scale:
    name: str
    link: str  # "identity", "log", "logit" or "hazard"

    @property
    def relative(self) -> bool:
        return self.link != "identity"


SCALES = {
    name: Scale(name, link)
    for name, link in (
        ("difference", "identity"),
        ("ratio", "log"),
        ("odds_ratio", "logit"),
        ("hazard_ratio", "hazard"),
    )
}


def check_scale(name: object, timed: bool, exposed: bool) -> Scale:
    scale = SCALES[check_choice("scale", name, [*SCALES])]
    if scale.link == "hazard" and not timed:
        raise InputError("`scale` 'hazard_ratio' is for time-to-event data. Give `event` too.")
    if timed and scale.link in ("log", "logit"):
        raise InputError(
            f"`scale` '{name}' does not suit censored times. Use 'hazard_ratio', or 'difference' "
            "with a `horizon`."
        )
    if exposed and scale.link != "log":
        raise InputError("`exposure` is for rate ratios. Set `scale` to 'ratio', or leave it out.")
    return scale


def check_outcome_suits(scale: Scale, y: Array, binary: bool) -> None:
    if scale.link == "logit" and not binary:
        raise InputError(
            "`scale` 'odds_ratio' needs a two-valued `y`. For counts or positive amounts use "
            "'ratio', and otherwise 'difference'."
        )
    if scale.link == "log" and (y < 0).any():
        raise InputError(
            f"`scale` 'ratio' needs a `y` of at least 0, and {(y < 0).sum():,} values are "
            "negative. Use 'difference'."
        )


def check_events(y: Array, treatment: Array, description: dict[str, Any], notes: list[str]) -> None:
    """A ratio needs events in both arms."""
    fewest = len(y)
    for arm, label in enumerate((description["control"], description["treated"])):
        had = y[treatment == arm] > 0
        count = min(had.sum(), (~had).sum()) if description["scale"] == "odds_ratio" else had.sum()
        if count == 0:
            raise InputError(
                f"{'Every' if had.any() else 'No'} row in arm '{label}' has an event, so the ratio "
                "is zero or infinite. Set `scale` to 'difference'."
            )
        fewest = min(fewest, count)
    if fewest < _FEW_EVENTS:
        notes.append(
            f"An arm has only {fewest} rows with the event, or without it. Ratios and their "
            "intervals are rough with so few, and modifiers can hardly be found."
        )


def check_configuration_suits(scale: Scale, configuration: Configuration) -> None:
    if scale.relative and not (configuration.on_residuals and configuration.linear_learner):
        raise InputError(
            f"`scale` '{scale.name}' has its own outcome model, and CATE learners estimate "
            "differences. Leave `error_control`, `learner`, `select_on` and `winsorize` at their "
            "defaults, with `base_learner` 'spline' or 'ridge'. Any `selector` may be used."
        )
