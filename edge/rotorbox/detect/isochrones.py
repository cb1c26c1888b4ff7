"""The isochronal map: how long ago each point of the surface last fired."""

from dataclasses import dataclass

import numpy as np

from rotorbox.arrays import Floats, Mask
from rotorbox.geometry.surface import Surface
from rotorbox.geometry.vectors import unit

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
    electrode_phase: Floats
    """Each electrode's age as an angle."""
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


def wrap(angles: Floats) -> Floats:
    """Into -pi..pi."""
    return np.asarray(angles - 2 * np.pi * np.rint(angles / (2 * np.pi)))
