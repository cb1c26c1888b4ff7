"""The sliding window from which quality features are taken, alike in training and in use."""

from collections import deque

import numpy as np

from rotorbox.arrays import Counts, Mask
from rotorbox.detect.quality.features import Second, extract
from rotorbox.detect.quality.shape import Singles, centred_rows
from rotorbox.dsp.rates import DETECTION_RATE_HZ

WINDOW_S = 4


class SlidingWindow:
    """Takes a step at a time, and gives features once a second from as much of the last 4 s as there is."""

    def __init__(self, channels: int, neighbours: Mask, mv_per_count: float) -> None:
        self._neighbours = neighbours
        self._raw, self._clean = np.empty((2, DETECTION_RATE_HZ, channels), dtype=np.int32)
        self._mv_per_count = mv_per_count
        self._seconds: deque[Second] = deque(maxlen=WINDOW_S)
        self._filled = 0

    def push(self, raw: Counts, clean: Counts, mains_hz: float | None) -> Singles | None:
        span = slice(self._filled, self._filled + len(raw))
        self._raw[span], self._clean[span] = raw, clean
        self._filled = span.stop % DETECTION_RATE_HZ
        if self._filled:
            return None
        raw_mv, clean_mv = (centred_rows(counts, self._mv_per_count) for counts in (self._raw, self._clean))
        self._seconds.append(Second.describe(raw_mv, clean_mv))
        return extract(self._seconds, mains_hz, self._neighbours)

    def reset(self) -> None:
        self._seconds.clear()
        self._filled = 0
