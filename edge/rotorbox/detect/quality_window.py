"""The sliding window from which quality features are taken, alike in training and in use."""

import numpy as np

from rotorbox.arrays import Floats, Mask
from rotorbox.detect.quality_features import Singles, extract
from rotorbox.dsp.history import History
from rotorbox.dsp.rates import samples

HOP = samples(1.0)
WINDOW = samples(4.0)


class SlidingWindow:
    """Gives features once a second, from as much of the last 4 s as there is."""

    def __init__(self, channels: int, neighbours: Mask | None) -> None:
        self._neighbours = np.zeros((channels, channels), dtype=bool) if neighbours is None else neighbours
        self._raw, self._clean = (History(WINDOW, (channels,), np.float32) for _ in range(2))
        self._taken = 0

    def push(self, raw_mv: Floats, clean_mv: Floats, mains_hz: float | None) -> Singles | None:
        self._raw.append(raw_mv.astype(np.float32))
        self._clean.append(clean_mv.astype(np.float32))
        self._taken += len(raw_mv)
        if self._taken % HOP:
            return None
        raw, clean = (_rows(past.latest(min(self._taken, WINDOW))) for past in (self._raw, self._clean))
        return extract(raw, clean, mains_hz, self._neighbours)

    def reset(self) -> None:
        self._taken = 0


def _rows(window: Singles) -> Singles:
    """Channels x samples, with any missing sample as zero."""
    rows = window.T.copy()
    return rows if np.isfinite(rows.sum()) else np.nan_to_num(rows, copy=False, posinf=0, neginf=0)
