"""The hazard ratio's score: a martingale integral over bins of follow-up.

A treatment's effect often wanes or grows. Patients at high risk have their events early, so their
average hazard ratio would then differ with no modifier at all. For the selection, the
treated arm therefore gets a ratio of its own in each period, and so do the
covariates whose own hazard ratios plainly drift.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from ...._numerics.design import Design
from ...._numerics.kernels import weighted_squares
from ...._numerics.moments import project
from ...._numerics.parallel import Workers
from ...._types import Array
from ...sample.likelihood import Cox, Likelihood, Poisson, maximise
from ...sample.sample import Sample
from .clock import Clock, make_clock
from .link import Link, bounded

_BINS_IN_PERIOD = 2
_DRIFT_LEVEL, _MOST_DRIFTING, _DRIFT_PRECISION = 0.05, 6, 4.0
_MOST_STEPS = 1_000
_PERIOD_PRECISION = 0.5


def _period_ratios(events: Array, risks: Array) -> Array:
    """The log hazard ratio r that is left in each period, from tables of (arm, stratum, bin).

    It solves  sum (D_1 - D s) = r / 2  over the period's cells, where a cell has D events, D_1 of
    them treated, and s = R_1 exp(r) / (R_0 + R_1 exp(r)) for each arm's ``risks`` R.
    """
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


class _Bin(NamedTuple):
    """One bin of follow-up. Arrays run over the rows at risk in it."""

    at_risk: slice
    width: float
    period_effect: float  # the log ratio that its period adds
    time: Array
    happened: Array
    hazard: Array  # under control
    ratio: Array


@dataclass(frozen=True)
class _Rows:
    """Rows from the longest follow-up down, so that those at risk in any bin come first."""

    clock: Clock
    treatment: Array
    event: Array
    stratum: Array
    weights: Array
    risk: Array  # exp(prognosis)
    ratio: Array  # exp(effect)

    def _baselines(self, by_period: bool) -> tuple[Array, Array]:
        """Breslow's hazards D / (R_0 + R_1 exp(r)), as (stratum, bin), and each bin's r."""
        z, n_strata, n_bins = self.treatment, self.stratum.max() + 1, len(self.clock.widths)
        group = z.astype(np.intp) * n_strata + self.stratum
        risks = self.clock.time_at_risk(
            self.weights * self.risk * np.where(z, self.ratio, 1), group, 2 * n_strata
        ).reshape(2, n_strata, n_bins)
        events = np.bincount(group * n_bins + self.clock.bin, self.weights * self.event, risks.size)
        events = events.reshape(risks.shape)
        effects = _period_ratios(events, risks) if by_period else np.zeros(n_bins)
        hazards = events.sum(axis=0) / np.maximum(risks[0] + risks[1] * np.exp(effects), 1e-300)
        return hazards, effects

    def _with_drift(self, one: _Bin, columns: Array) -> _Bin:
        """Correct a bin's hazards by a Poisson regression on 1, the arm and drifting columns."""
        weights, z = self.weights[one.at_risk], self.treatment[one.at_risk]
        expected = weights * one.time * one.hazard * np.where(z, one.ratio, 1)
        model = Poisson(weights * one.happened, expected, Sample(len(z)))
        beta = maximise(model, columns, np.full(columns.shape[1], _DRIFT_PRECISION))
        return one._replace(
            hazard=one.hazard * np.exp(beta[0] + columns[:, 2:] @ beta[2:]),
            ratio=one.ratio * np.exp(beta[1]),
        )

    def bins(self, drifting: Array | None) -> Iterator[_Bin]:
        """With ``drifting``, even if it has no column, each period has a ratio of its own."""
        hazards, effects = self._baselines(by_period=drifting is not None)
        counts, free = np.bincount(self.clock.bin), None
        if drifting is not None and drifting.size:
            free = np.column_stack([np.ones(len(drifting)), self.treatment, drifting])
        for k, width in enumerate(self.clock.widths):
            at_risk = slice(counts[k:].sum())
            ending = slice(counts[k + 1 :].sum(), at_risk.stop)
            time, happened = np.full(at_risk.stop, width), np.zeros(at_risk.stop)
            time[ending], happened[ending] = self.clock.within[ending], self.event[ending]
            hazard = hazards[self.stratum[at_risk], k] * self.risk[at_risk]
            ratio = np.exp(effects[k]) * self.ratio[at_risk]
            one = _Bin(at_risk, width, effects[k], time, happened, hazard, ratio)
            yield one if free is None else self._with_drift(one, free[at_risk])


@dataclass(frozen=True)
class HazardLink(Link):
    """The hazard is  baseline(stratum, time) exp(predictor),  and ``y`` marks the events."""

    time: Array

    @cached_property
    def _strata(self) -> Array:
        if not self.baselines.stratified:
            return np.zeros(len(self.y), np.intp)
        return pd.factorize(self.baselines.codes)[0]

    @cached_property
    def _clock(self) -> Clock:
        return make_clock(self.time, self.y)

    def likelihood(self) -> Likelihood:
        times = np.unique(self.time[self.y == 1])
        passed = np.searchsorted(times[:: 1 + len(times) // _MOST_STEPS], self.time, side="right")
        span = passed.max() + 1
        step, keys = pd.factorize(self._strata * span + passed, sort=True)
        return Cox(
            step, self.y, self.sample, np.unique(keys // span, return_index=True)[1].tolist()
        )

    def baseline_columns(self) -> Array:
        return np.empty((len(self.y), 0))

    def drifting(self, design: Design, predictor: Array, workers: Workers) -> Array:
        """By a robust score test of a trend g over the bins, as with Schoenfeld's residuals.

        A column x has the statistic (sum x_i u_i)^2 / sum (x_i u_i)^2, where u_i is the integral of
        g over row i's martingale.
        """
        clock, stratum = self._clock, self._strata
        weights = self.sample.weights
        risk = np.exp(bounded(predictor - predictor.mean()))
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
        """Sums over the bins k in which a row is at risk:

            score = sum_k (z - a_k) (N_k - E_k),    information = sum_k (z - a_k)^2 E_k.

        N_k marks its event, and E_k = time_k hazard_k ratio_k^z is what the model expects. a_k is
        the chance that an event at its covariates, in that bin, is in the treated arm:

            logit a_k = logit e + log ratio_k - (H_1 - H_0) + shift_k,

        for each arm's cumulative hazard H at the middle of the bin. ``_balanced`` finds the shift.
        """
        order = np.argsort(-self._clock.bin.astype(np.int8), kind="stable")
        rows = _Rows(
            clock=self._clock.take(order).with_whole_events(self.y[order], self._strata[order]),
            treatment=self.treatment[order],
            event=self.y[order],
            stratum=self._strata[order],
            weights=self.sample.weights[order],
            risk=np.exp(bounded(prognosis[order] - prognosis.mean())),
            ratio=np.exp(bounded(effect[order])),
        )
        log_odds = special.logit(self.propensity[order]) + effect[order]
        score, information = np.zeros(len(order)), np.zeros(len(order))
        for one in rows.bins(None if drifting is None else drifting[order]):
            at_risk, z = one.at_risk, rows.treatment[one.at_risk]
            expected = one.time * one.hazard * np.where(z, one.ratio, 1)
            depletion = one.width * one.hazard * (one.ratio - 1)  # this bin's part of H_1 - H_0
            contrast = _balanced(
                log_odds[at_risk] - depletion / 2 + one.period_effect,
                z,
                rows.weights[at_risk] * expected,
                rows.stratum[at_risk],
            )
            log_odds[at_risk] -= depletion
            score[at_risk] += contrast * (one.happened - expected)
            information[at_risk] += contrast**2 * expected
        restore = np.empty(len(order), np.intp)
        restore[order] = np.arange(len(order))
        return score[restore], information[restore]


def _balanced(odds: Array, z: Array, expected: Array, stratum: Array) -> Array:
    """z - expit(odds + shift), with each stratum's shift solving sum (z - a) expected = 0.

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
