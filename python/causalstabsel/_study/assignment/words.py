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
    return _PROPENSITIES[record["propensity"]]


def strata_sentence(record: Mapping[str, Any]) -> str:
    if not record.get("n_strata"):
        return ""
    return (
        f"The {record['n_strata']:,} strata were sampled in proportion, each with its own "
        "allocation ratio and, if large, its own baseline."
    )
