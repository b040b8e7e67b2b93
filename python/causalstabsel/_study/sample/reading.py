"""The arguments `weights` and `clusters`, as a ``Sample``."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ..._inputs.arguments import Vector, read_amounts
from ..._inputs.columns.column import Column
from ..._inputs.columns.reading import read_groups
from ..._messages import InputError
from ..._types import Array
from .sample import Sample

FEW_CLUSTERS = 30
_UNEVEN_WEIGHTS = 0.2  # the effective share of the rows
SAMPLE_VECTORS = (Vector("clusters", read_groups), Vector("weights", read_amounts, needed=True))


def _read_clusters(column: Column, rows: Array, notes: list[str]) -> Array:
    labels = column.values[rows]
    if gaps := int(np.isnan(labels).sum()):
        raise InputError(f"`clusters` is missing in {gaps:,} rows. Give every row a cluster.")
    codes = pd.factorize(labels)[0]
    if codes.max() + 1 < FEW_CLUSTERS:
        notes.append(
            f"There are only {codes.max() + 1} clusters. With fewer than {FEW_CLUSTERS}, error "
            "rates and intervals are rough."
        )
    return codes


def _read_weights(values: Array, notes: list[str]) -> Array | None:
    """With mean 1, and rounded so that their unit leaves no trace. None if they are equal."""
    weights = np.maximum(values / values.max(), 1e-12).astype(np.float32).astype(float)
    weights /= weights.mean()
    if (share := 1 / np.mean(weights**2)) < _UNEVEN_WEIGHTS:
        notes.append(
            f"`weights` are so uneven that {len(weights):,} rows count as about "
            f"{share * len(weights):,.0f}, and error rates are rough. Consider trimming them."
        )
    return weights if np.ptp(weights) > 0 else None


def weightless_rows(columns: Mapping[str, Column]) -> Array | bool:
    return columns["weights"].values == 0 if "weights" in columns else False


def read_sample(
    columns: Mapping[str, Column], rows: Array, copies: int, notes: list[str]
) -> Sample:
    clusters = _read_clusters(columns["clusters"], rows, notes) if "clusters" in columns else None
    weights = (
        _read_weights(columns["weights"].values[rows], notes) if "weights" in columns else None
    )
    return Sample(int(rows.sum()), weights, clusters, copies)
