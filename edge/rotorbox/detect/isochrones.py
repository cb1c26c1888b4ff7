"""The isochronal map: how long ago each point of the surface last fired.

Departure from patent ES 2 706 537 B2: times are interpolated as angles round the cycle. Just ahead of a
wavefront the tissue fired a whole cycle ago and just behind it a moment ago, and a plain mean of the two
would paint a wave that runs backwards.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from rotorbox.arrays import Floats, Mask
from rotorbox.geometry.surface import Surface
from rotorbox.geometry.vectors import unit

if TYPE_CHECKING:  # It brings Numba, and the monitor's process reads this module too.
    from rotorbox.geometry.interpolation import Interpolation

MIN_ELECTRODES = 3
STALE_CYCLES = 1.6
"""An electrode this far behind the newest activation has missed a beat, and leaves the map."""
LONGEST_CYCLE_S = 2.0


@dataclass(frozen=True)
class IsochronalMap:
    """One cycle of activation, ending at `time_s`."""

    surface: Surface
    time_s: float
    cycle_s: float
    used: Mask
    """The electrodes that the map was made from."""
    phase: Floats
    """Each node's age as an angle, from 0 (firing now) to 2 pi (about to fire)."""

    @property
    def age_s(self) -> Floats:
        return self.phase * (self.cycle_s / (2 * np.pi))

    @property
    def phase_gradient(self) -> Floats:
        """In radians per mm. It points to where the wave came from."""
        return self.surface.gradient(wrap(self.surface.rises(self.phase)))

    @property
    def directions(self) -> Floats:
        """The unit propagation vector at each node, tangent to the surface; zero where the map is flat."""
        return unit(-self.phase_gradient)


def isochronal_map(
    interpolation: "Interpolation", latest_s: Floats, good: Mask, cycle_s: float, time_s: float | None = None
) -> IsochronalMap | None:
    """The map at `time_s` (by default the newest activation), or None if too few electrodes have fired."""
    if time_s is None:
        time_s = float(np.fmax.reduce(latest_s[good], initial=np.nan))
    if not cycle_s > 0:
        return None
    ages = (time_s - latest_s) / cycle_s
    used = good & (ages < STALE_CYCLES)
    if np.count_nonzero(used) < MIN_ELECTRODES:
        return None
    phase = np.pi + interpolation.angles(2 * np.pi * ages - np.pi, used)
    return IsochronalMap(interpolation.surface, time_s, cycle_s, used, phase)


def wrap(angles: Floats) -> Floats:
    """Into -pi..pi."""
    return np.asarray(angles - 2 * np.pi * np.rint(angles / (2 * np.pi)))
