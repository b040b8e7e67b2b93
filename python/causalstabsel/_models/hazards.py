"""The hazard ratio's score: a martingale integral over bins of follow-up.

A treatment's effect often wanes or grows. Patients at high risk have their events early, so their
average hazard ratio would then differ with no modifier at all. For the selection, the
treated arm therefore gets a ratio of its own in each period, and so do the
covariates whose own hazard ratios plainly drift.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import special

from .._numerics.design import Design
from .._numerics.kernels import weighted_squares
from .._numerics.likelihood import Cox, Likelihood, Poisson, maximise
from .._numerics.moments import project
from .._numerics.parallel import Workers
from .._types import Array
from .clock import Clock, make_clock
from .links import Link, bounded
from .strata import indicators

_BINS_IN_PERIOD = 2
_DRIFT_LEVEL, _MOST_DRIFTING, _DRIFT_PRECISION = 0.05, 6, 4.0
_MOST_STEPS = 1_000
_PERIOD_PRECISION = 0.5


def _period_ratios(events: Array, risks: Array) -> Array:
    """The log hazard ratio that is left in each bin, from tables of (arm, stratum, bin)."""
    period = np.arange(events.shape[2]) // _BINS_IN_PERIOD
    ratios, total = np.zeros(period[-1] + 1), events.sum(axis=0)
    for _ in range(8):
        treated = risks[1] * np.exp(ratios[period])
        share = treated / np.maximum(treated + risks[0], 1e-300)
        score = np.bincount(period, (events[1] - total * share).sum(axis=0))
        information = np.bincount(period, (total * share * (1 - share)).sum(axis=0))
        step = (score - _PERIOD_PRECISION * ratios) / (information + _PERIOD_PRECISION)
        ratios += np.clip(step, -1, 1)
    return ratios[period]


class HazardLink(Link):
    @cached_property
    def _strata(self) -> Array:
        return (
            np.zeros(len(self.y), np.intp)
            if self.baselines is None
            else pd.factorize(self.baselines)[0]
        )

    @cached_property
    def _time(self) -> Clock:
        return make_clock(self.extent, self.y)

    def likelihood(self) -> Likelihood:
        times = np.unique(self.extent[self.y == 1])
        passed = np.searchsorted(times[:: 1 + len(times) // _MOST_STEPS], self.extent, side="right")
        span = passed.max() + 1
        step, keys = pd.factorize(self._strata * span + passed, sort=True)
        return Cox(
            step, self.y, self.weights, np.unique(keys // span, return_index=True)[1].tolist()
        )

    def baseline_columns(self) -> Array:
        return indicators(None, len(self.y))

    def drifting(self, design: Design, predictor: Array, workers: Workers) -> Array:
        """By a score test of a trend over the bins, as with Schoenfeld's residuals."""
        clock, stratum = self._time, self._strata
        weights, risk = (
            1.0 if self.weights is None else self.weights,
            np.exp(bounded(predictor - predictor.mean())),
        )
        risks = clock.time_at_risk(weights * risk, stratum, stratum.max() + 1)
        events = np.bincount(
            stratum * risks.shape[1] + clock.bin, weights * self.y, risks.size
        ).reshape(risks.shape)
        trend = np.arange(len(clock.widths)) - np.average(clock.bin, weights=weights * self.y)
        rates = trend * events / np.maximum(risks, 1e-300)
        before = (np.cumsum(rates * clock.widths, axis=1) - rates * clock.widths)[
            stratum, clock.bin
        ]
        terms = weights * (
            trend[clock.bin] * self.y - risk * (before + rates[stratum, clock.bin] * clock.within)
        )
        statistics = project(design.matrix, terms, workers) ** 2 / np.maximum(
            weighted_squares(design.matrix, terms**2), 1e-300
        )
        strongest = 1 + np.argsort(-statistics[1:], kind="stable")[:_MOST_DRIFTING]
        passing = special.chdtrc(1, statistics[strongest]) * len(statistics) < _DRIFT_LEVEL
        return design.matrix[:, strongest[passing]].astype(float)

    def scores(
        self, prognosis: Array, effect: Array, drifting: Array | None = None
    ) -> tuple[Array, Array]:
        clock, n_strata = self._time, self._strata.max() + 1
        order = np.argsort(-clock.bin.astype(np.int8), kind="stable")  # the rows at risk lead
        clock = replace(clock, bin=clock.bin[order], within=clock.within[order])
        z, event, stratum, effect = (
            own[order] for own in (self.treatment, self.y, self._strata, effect)
        )
        weights = np.ones(len(z)) if self.weights is None else self.weights[order]
        untreated, relative = (
            np.exp(bounded(prognosis[order] - prognosis.mean())),
            np.exp(bounded(effect)),
        )

        shape, group = (2, n_strata, len(clock.widths)), z.astype(np.intp) * n_strata + stratum
        # A cell's lone event is at risk throughout, as in Cox's likelihood, or ratios would swell.
        cell = stratum * shape[2] + clock.bin
        rest = (clock.widths[clock.bin] - clock.within) / np.maximum(np.bincount(cell, event), 1)[
            cell
        ]
        clock = replace(clock, within=clock.within + event * rest)
        risks = clock.time_at_risk(
            weights * untreated * np.where(z, relative, 1), group, 2 * n_strata
        ).reshape(shape)
        events = np.bincount(group * shape[2] + clock.bin, weights * event, risks.size).reshape(
            shape
        )
        ratios = np.zeros(shape[2]) if drifting is None else _period_ratios(events, risks)
        hazards = events.sum(axis=0) / np.maximum(risks[0] + risks[1] * np.exp(ratios), 1e-300)
        free = (
            np.column_stack([np.ones(len(z)), z, drifting[order]])
            if drifting is not None and drifting.size
            else None
        )

        # The log odds that an event at these covariates is in the treated arm, as time goes on.
        odds = special.logit(self.propensity[order]) + effect
        score, information, counts = np.zeros(len(z)), np.zeros(len(z)), np.bincount(clock.bin)
        for k, width in enumerate(clock.widths):
            rows, ending = slice(counts[k:].sum()), slice(counts[k + 1 :].sum(), counts[k:].sum())
            hazard, ratio = (
                hazards[stratum[rows], k] * untreated[rows],
                np.exp(ratios[k]) * relative[rows],
            )
            time, happened = np.full(len(hazard), width), np.zeros(len(hazard))
            time[ending], happened[ending] = clock.within[ending], event[ending]
            if free is not None:
                model = Poisson(
                    weights[rows] * happened,
                    weights[rows] * time * hazard * np.where(z[rows], ratio, 1),
                )
                beta = maximise(model, free[rows], np.full(free.shape[1], _DRIFT_PRECISION))
                hazard, ratio = (
                    hazard * np.exp(beta[0] + free[rows, 2:] @ beta[2:]),
                    ratio * np.exp(beta[1]),
                )
            drift, expected = (
                width * hazard * (ratio - 1),
                time * hazard * np.where(z[rows], ratio, 1),
            )
            balanced = _balanced(
                odds[rows] - drift / 2 + ratios[k], z[rows], weights[rows] * expected, stratum[rows]
            )
            odds[rows] -= drift
            score[rows] += balanced * (happened - expected)
            information[rows] += balanced**2 * expected
        restore = np.empty(len(z), np.intp)
        restore[order] = np.arange(len(z))
        return score[restore], information[restore]


def _balanced(odds: Array, z: Array, expected: Array, stratum: Array) -> Array:
    """Arm less its share, with the log odds shifted until each stratum's sum is zero.

    The shift allows for censoring that differs between the arms.
    """
    shifts, odds = np.ones(stratum.max() + 1), np.exp(bounded(odds))
    for _ in range(4):
        share = 1 - 1 / (1 + odds * shifts[stratum])
        gap, slope = (
            np.bincount(stratum, expected * own) for own in (z - share, share * (1 - share))
        )
        step = gap / np.maximum(slope, 1e-12)
        if np.abs(step).max() < 0.01:
            break
        shifts *= np.exp(np.clip(step, -1.5, 1.5))
    return z - share
