"""The thesis's 4 s windows, read from the pipeline's steps. The box and the file analysis share this."""

from collections import deque
from typing import NamedTuple

import numpy as np

from rotorbox.arrays import Floats, Mask
from rotorbox.detect.results import State, Step
from rotorbox.dsp.rates import STEP_S
from rotorbox.studies.stability.metrics import HOP_S, WINDOW_S

WINDOW_STEPS = round(WINDOW_S / STEP_S)
SETTLE_S = HOP_S / 2
"""How long after a window's end the pipeline is sure to hold that window's spectra, and not the next's."""
MAX_FAULTY = 0.05
"""A channel has no DF in a window of which more than this share is missing or swamped."""
MIN_GOOD = 0.5


class Window(NamedTuple):
    dominant_frequency_hz: Floats
    good: Mask


class WindowReader:
    """Window n starts n hops into the record."""

    def __init__(self, channels: int) -> None:
        # Kept as bytes, since two array assignments in every step cost more than all the rest of this.
        self._first_mv = deque([np.zeros(channels).tobytes()] * WINDOW_STEPS, WINDOW_STEPS)
        self._good = deque([bytes(channels)] * WINDOW_STEPS, WINDOW_STEPS)
        self._unknown = np.full(channels, np.nan)
        self._windows = 0

    def add(self, step: Step) -> Window | None:
        # A channel is missing for a whole step or not at all. A record's last steps may have no rows.
        first_mv = step.signal_mv[:1].tobytes() or bytes(self._unknown.nbytes)
        self._first_mv.append(self._unknown.tobytes() if step.state is State.SWAMPED else first_mv)
        self._good.append(step.good.tobytes())
        if step.time_s < WINDOW_S + self._windows * HOP_S + SETTLE_S:
            return None
        self._windows += 1
        frequencies_hz = step.spectra.dominant_frequency_hz if step.spectra else self._unknown
        missing = np.isnan(np.frombuffer(b"".join(self._first_mv))).reshape(WINDOW_STEPS, -1)
        passed = np.frombuffer(b"".join(self._good), dtype=bool).reshape(WINDOW_STEPS, -1)
        whole = missing.sum(axis=0) <= MAX_FAULTY * WINDOW_STEPS
        # The forest rates the seconds just past, so its latest word is about this window.
        good = whole & step.good & (passed.sum(axis=0) >= MIN_GOOD * WINDOW_STEPS)
        return Window(np.where(whole, frequencies_hz, np.nan), good)
