"""The Gram matrices of subsamples, each computed only once as far as memory allows.

A lasso is solved on each subsample many times: for the observed response, and for each batch of
bootstrap replicates. The design stays the same, so one Gram matrix serves them all.
"""

import threading

import numpy as np

from .._types import Array
from .moments import Moments
from .parallel import Workers

# A subsample's (d - 1, d - 1) centred Gram matrix, and the (d,) row 0 of its uncentred one.
CentredGram = tuple[Array, Array]

# Speed: the memory for the matrices that are kept.
_CACHE_BYTES = 2**29

# Speed: adding up blocks is one matrix product, which is quick only for many subsamples at once.
# These are the pairs in one product, for the matrices that are kept and for the others.
_KEPT_PAIRS_AT_ONCE = 25
_OTHER_PAIRS_AT_ONCE = 5


class GramCache:
    """``cache[subsample]`` gives the ``CentredGram`` of a design with d columns.

    The matrices of the first ``n_kept_pairs`` pairs are kept for good. Later ones are computed when
    they are asked for, and each thread holds only its latest batch of them.
    """

    def __init__(self, moments: Moments, workers: Workers) -> None:
        self.moments = moments
        self._kept: dict[int, CentredGram] = {}
        self._latest_by_thread: dict[int, dict[int, CentredGram]] = {}

        n_pairs = moments.resampling.n_pairs
        bytes_per_pair = 2 * moments.total.size * np.dtype(moments.dtype).itemsize
        self.n_kept_pairs = min(_CACHE_BYTES // bytes_per_pair, n_pairs)
        if moments.by_block is None:
            return

        if self.n_kept_pairs < n_pairs:  # no batch may be partly kept
            self.n_kept_pairs -= self.n_kept_pairs % _OTHER_PAIRS_AT_ONCE
        self.fill(workers)

    def fill(self, workers: Workers) -> None:
        """Compute all the matrices that are kept, on these threads, unless that has been done."""
        if len(self._kept) == 2 * self.n_kept_pairs:
            return
        kept_pairs = range(self.n_kept_pairs)
        step = min(_KEPT_PAIRS_AT_ONCE, self.n_kept_pairs // 2 + 1)
        batches = [kept_pairs[start : start + step] for start in kept_pairs[::step]]
        for grams in workers.map(self._compute, batches):
            self._kept.update(grams)

    def _compute(self, pairs: range) -> dict[int, CentredGram]:
        """The matrices of some consecutive pairs, by the number of the subsample."""
        return dict(enumerate(self.moments.centred(pairs), 2 * pairs.start))

    def first_row(self, subsample: int) -> Array:
        """The (d,) row 0 of the uncentred Gram matrix. Block sums give it without the rest."""
        by_block = self.moments.by_block
        if subsample in self._kept or by_block is None:
            return self[subsample][1]
        return self.moments.resampling.members[subsample] @ by_block[:, 0].astype(float)

    def __getitem__(self, subsample: int) -> CentredGram:
        pair = subsample // 2
        if pair < self.n_kept_pairs:
            if subsample not in self._kept:
                self._kept.update(self._compute(range(pair, pair + 1)))
            return self._kept[subsample]

        thread = threading.get_ident()
        if subsample not in self._latest_by_thread.get(thread, ()):
            step = 1 if self.moments.by_block is None else _OTHER_PAIRS_AT_ONCE
            start = pair - pair % step
            stop = min(start + step, self.moments.resampling.n_pairs)
            self._latest_by_thread.pop(thread, None)  # frees its memory before the next is made
            self._latest_by_thread[thread] = self._compute(range(start, stop))
        return self._latest_by_thread[thread][subsample]
