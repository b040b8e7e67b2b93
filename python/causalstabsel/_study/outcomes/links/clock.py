"""Follow-up cut into bins that hold about equal numbers of events."""

import math
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...._types import Array

_EVENTS_IN_BIN, _MOST_BINS = 15, 30


@dataclass(frozen=True)
class Clock:
    """Follow-up in units of the pooled cumulative hazard, so that only the times' order matters."""

    bin: Array  # where each row's follow-up ends
    within: Array  # its time in that bin
    widths: Array

    def take(self, rows: Array) -> "Clock":
        return replace(self, bin=self.bin[rows], within=self.within[rows])

    def with_whole_events(self, event: Array, stratum: Array) -> "Clock":
        """Each of a cell's D events stays at risk for 1 / D of what is left of its bin.

        A lone event is then at risk throughout, as in Cox's likelihood, or ratios would swell.
        """
        cell = stratum * len(self.widths) + self.bin
        n_events = np.maximum(np.bincount(cell, event), 1)[cell]
        rest = (self.widths[self.bin] - self.within) / n_events
        return replace(self, within=self.within + event * rest)

    def time_at_risk(self, risk: Array, group: Array, n_groups: int) -> Array:
        """The sum of ``risk`` times time, as (group, bin)."""
        shape = n_groups, len(self.widths)
        ending, partial = (
            np.bincount(group * shape[1] + self.bin, own, math.prod(shape)).reshape(shape)
            for own in (risk, risk * self.within)
        )
        later = np.cumsum(ending[:, :0:-1], axis=1)[:, ::-1]
        return partial + np.pad(later, ((0, 0), (0, 1))) * self.widths


def make_clock(time: Array, event: Array) -> Clock:
    """The clock moves by D / (N - D / 2) at a time with D events among N at risk."""
    times, counts = np.unique(time[event == 1], return_counts=True)
    passed = np.searchsorted(times, time, side="right")
    at_risk = np.cumsum(np.bincount(passed)[::-1])[::-1][1:]
    jumps = np.append(0, counts / (at_risk - counts / 2))  # tied events come midway, as in Efron's
    hazard = np.cumsum(jumps)
    n_bins = np.clip(counts.sum() // _EVENTS_IN_BIN, 4, _MOST_BINS)
    bins = np.append(0, pd.factorize((np.cumsum(counts) - counts) * n_bins // counts.sum())[0])
    widths = np.bincount(bins, jumps)
    elapsed = hazard[passed] - event * jumps[passed] / 2
    return Clock(
        bins[passed], np.maximum(elapsed - (np.cumsum(widths) - widths)[bins[passed]], 0), widths
    )
