"""The Gram matrices of subsamples, each computed once as far as memory allows."""

from itertools import pairwise

import numpy as np

from .._types import Array
from .moments import Moments, centre_gram
from .parallel import Workers

_CACHE_BYTES = 2**29
_SUMMED_AT_ONCE = 25  # pairs


class GramCache:
    """Maps a subsample to its centred Gram matrix, and the raw one's intercept row."""

    def __init__(self, moments: Moments, workers: Workers) -> None:
        self.moments = moments
        self._kept: dict[int, tuple[Array, Array]] = {}
        size = moments.total.size * np.dtype(moments.real).itemsize
        self.n_kept = min(_CACHE_BYTES // (2 * size), moments.plan.n_pairs)
        if moments.by_block is not None:  # block sums pay only for many subsamples at once
            ends = [*range(0, self.n_kept, _SUMMED_AT_ONCE), self.n_kept]
            workers.map(self._keep, [range(*span) for span in pairwise(ends)])

    def _keep(self, pairs: range) -> None:
        self._kept.update(dict(enumerate(self.moments.centred(pairs), 2 * pairs.start)))

    def __getitem__(self, subsample: int) -> tuple[Array, Array]:
        pair = subsample // 2
        if pair >= self.n_kept:
            gram = self.moments.gram(subsample)
            return centre_gram(gram, self.moments.real), gram[0].astype(float)
        if subsample not in self._kept:
            self._keep(range(pair, pair + 1))
        return self._kept[subsample]
