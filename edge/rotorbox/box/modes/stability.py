"""Short-term DF stability on the monitor: equations 26 and 27 over the last 16 s, on good electrodes."""

from collections import deque
from collections.abc import Sequence

import numpy as np

from rotorbox.arrays import Counts, Floats, Mask
from rotorbox.box.modes import Context, Reading
from rotorbox.detect.results import Step
from rotorbox.studies.stability.metrics import CHANGE_HZ, COMPARED, change_metrics
from rotorbox.studies.stability.windows import WindowReader

LABEL = "DF change over 8-12 s"


class LiveStability:
    def __init__(self, context: Context) -> None:
        self._electrodes = np.array(context.electrodes or range(len(context.names)), dtype=np.intp)
        self._reader = WindowReader(len(context.names))
        self._windows: deque[Floats] = deque(maxlen=COMPARED.stop)
        self._reading = Reading({LABEL: "warming up"})

    def update(self, counts: Counts, valid: Mask, steps: Sequence[Step]) -> Reading:
        for step in steps:
            if window := self._reader.add(step):
                self._windows.append(
                    np.where(window.good, window.dominant_frequency_hz, np.nan)[self._electrodes]
                )
                if len(self._windows) > COMPARED.start:
                    self._reading = Reading({LABEL: self._describe()})
        return self._reading

    def _describe(self) -> str:
        windows = np.array(self._windows)
        metrics = change_metrics(windows[0], windows[COMPARED.start :])
        change_hz, changed = metrics["df_mean_difference_hz"], metrics["df_changed_ratio"]
        if np.isnan(change_hz) or np.isnan(windows[-1]).all():
            return "cannot tell"
        return f"{change_hz:.2f} Hz; {changed:.0%} over {CHANGE_HZ:g} Hz"


def create(context: Context) -> LiveStability:
    return LiveStability(context)
