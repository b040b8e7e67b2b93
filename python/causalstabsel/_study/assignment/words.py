"""What the methods text says of an assignment, from its record."""

from collections.abc import Mapping
from typing import Any

_PROPENSITIES = {
    "known": "Propensities were known by design.",
    "estimated": (
        "Propensities were estimated from the covariates, assuming no unmeasured confounding."
    ),
}


def propensity_sentence(record: Mapping[str, Any]) -> str:
    sentences = [_PROPENSITIES[record["propensity"]]]
    if record.get("propensity_corrected"):
        sentences.append(
            "They were the offset of a logistic model for imbalance among the rows analysed, "
            "assuming that any rows lost were lost at random given arm and covariates."
        )
    if record.get("nuisances_searched"):
        sentences.append(
            "Steps and products were searched for in the models of the arm and of the outcome."
        )
    return " ".join(sentences)


def strata_sentence(record: Mapping[str, Any]) -> str:
    if not record.get("n_strata"):
        return ""
    return (
        f"The {record['n_strata']:,} strata were sampled in proportion, each with its own "
        "allocation ratio and, if large, its own baseline."
    )
