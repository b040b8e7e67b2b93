"""One comparison, prepared as a study of two arms is."""

from dataclasses import dataclass, replace

import pandas as pd

from ..._models.nuisance.fitting import Nuisances
from ..._models.views import Views
from ..._numerics.plan import Plan
from ..._types import Array
from ..preparation import Prepared, prepare


@dataclass(frozen=True)
class Compared:
    rows: Array | slice  # of the study
    cell: Array
    nuisances: Nuisances
    prepared: Prepared


def _part_of(plan: Plan, rows: Array | slice) -> Plan:
    """A pair of arms needs the cells alone: its subsamples are drawn with the other pairs'."""
    if isinstance(rows, slice):
        return plan
    cell = pd.factorize(plan.cell[rows])[0]
    return replace(plan, block=cell, cell=cell, fold=plan.fold[rows], summed=False)


def prepare_each(views: Views, plan: Plan, fitted: list[Nuisances]) -> list[Compared]:
    found = []
    for own, part, nuisances in zip(
        views.study.comparisons, views.comparisons, fitted, strict=True
    ):
        own_plan = _part_of(plan, own.rows)
        prepared = prepare(part, own_plan, nuisances)
        found.append(Compared(own.rows, own_plan.cell, nuisances, prepared))
    return found
