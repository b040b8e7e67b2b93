"""What a study could have found, in a sentence."""

import numpy as np

from ... import _constants as constants
from .account import Account
from .numbers import factor, number

# For each value of ``detectable_per``: the words after a size, and the covariates that it is of.
_KINDS = {
    "sd": ("for each standard deviation of a typical number", "numbers"),
    "group": ("between the groups of a typical category", "categories"),
}


def _is_implausible(size: float, per: str, account: Account) -> bool:
    """Whether no real modifier is this large. A dose's effect has no such bound in its own unit."""
    if account.names.is_dose:
        return False
    span = constants.estimation.STANDARD_DEVIATIONS_BETWEEN_GROUPS if per == "sd" else 1
    if account.measure.logarithmic:
        return bool(span * np.log(size) > np.log(constants.estimation.UNINFORMATIVE_RATIO))
    outcome_range = account.study.get("largest_difference") or np.inf
    return bool(span * size > constants.estimation.UNINFORMATIVE_RANGE_FRACTION * outcome_range)


def _uninformative_sentence(kinds: list[str], is_whole_study: bool, account: Account) -> str:
    """In the place of sizes that would mean nothing to a reader."""
    size = f"{constants.estimation.UNINFORMATIVE_RANGE_FRACTION:.0%} of the outcome's range"
    if account.measure.logarithmic:
        size = f"a factor of {constants.estimation.UNINFORMATIVE_RATIO}"
    subject = "effect modification" if is_whole_study else f"modification by {_KINDS[kinds[0]][1]}"
    if account.result.selected:
        subject = "other modifiers" if is_whole_study else f"any further {subject}"
    return (
        f"The study was uninformative about {subject}: it had under an 80% chance of selecting "
        f"even a typical covariate whose groups differ in their effects by {size}."
    )


def detectable_sentences(account: Account) -> list[str]:
    """The median size that could be detected, for numbers and for categories, in one paragraph."""
    result = account.result
    if result.detectable is None:
        return []
    measure = account.measure
    per = np.array(result.detectable_per)
    sizes = {}
    implausible = []
    for kind, (ending, _) in _KINDS.items():
        values = result.detectable[(per == kind) & ~np.isnan(result.detectable)]
        if not len(values):
            continue
        size = float(np.median(values))
        if _is_implausible(size, kind, account):
            implausible.append(kind)
        else:
            as_text = factor if measure.logarithmic else number
            sizes[kind] = f"{measure.change}{as_text(size)} {ending}"

    sentences = []
    if sizes:
        whose = "the effect" if result.arm_effects is None else "every arm's effect"
        sentences.append(
            f"The study had an 80% chance of selecting a lone modifier that changes {whose} by "
            f"{', or by '.join(sizes.values())}."
        )
    if "group" in sizes and account.study.get("detectable_when"):
        sentences.append(account.study["detectable_when"])
    if implausible:
        sentences.append(_uninformative_sentence(implausible, not sizes, account))
    return [" ".join(sentences)] if sentences else []
