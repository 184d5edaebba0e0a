"""Chunks that are each in the order of the clock, merged into that order a batch at a time."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator, Sequence
from math import inf
from typing import Any

import numpy as np

from .rows import KEY, Rows
from .store import Store

BLOCK, BLOCKS_IN_BATCH = 1024, 64


class Run:
    """One chunk's rows, in blocks."""

    def __init__(self, rows: Rows, store: Store) -> None:
        keys, self._store = rows.matrix[:, KEY], store
        self.least, self.greatest = (float(keys[0]), float(keys[-1])) if len(keys) else (inf, -inf)
        self.first_keys = keys[::BLOCK].copy()
        self._blocks = deque(store.put(rows.at(slice(at, at + BLOCK))) for at in range(0, len(keys), BLOCK))
        self._next_key, self._taken = self.least, 0
        self.answers: Any = None  # the handle of the latest, which holds that of the one before

    def take_below(self, limit: float) -> Iterator[Rows]:
        while self._blocks and self._next_key < limit:
            block: Rows = self._store.get(self._blocks[0])
            keys, start = block.matrix[:, KEY], self._taken
            self._taken = end = int(keys.searchsorted(limit))
            self._next_key = keys[min(end, len(keys) - 1)]
            if end == len(keys):
                self._blocks.popleft()
                self._taken = 0
            if end > start:
                yield block.at(slice(start, end))


def segments(runs: Sequence[Run]) -> Iterator[range]:
    """Stretches of runs such that no later stretch has an earlier row."""
    least_after = np.minimum.accumulate([inf, *(run.least for run in reversed(runs))])[-2::-1]
    greatest_so_far, start = np.maximum.accumulate([run.greatest for run in runs]), 0
    for end in np.flatnonzero(greatest_so_far <= least_after).tolist():
        yield range(start, end + 1)
        start = end + 1


def batches(runs: Sequence[Run]) -> Iterator[list[tuple[Run, Rows]]]:
    """Rows with equal keys stay together."""
    first_keys = np.sort(np.concatenate([run.first_keys for run in runs]))
    for limit in [*np.unique(first_keys[BLOCKS_IN_BATCH::BLOCKS_IN_BATCH]).tolist(), inf]:
        if batch := [(run, rows) for run in runs for rows in run.take_below(limit)]:
            yield batch
