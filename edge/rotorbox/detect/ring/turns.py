"""Angles and phases, which the ring method measures in turns."""

import numpy as np

from rotorbox.jit import subkernel

TAU = 2 * np.pi


@subkernel
def wrapped(turns: float) -> float:
    """From -0.5 to 0.5."""
    return float(turns - np.rint(turns))


@subkernel
def fraction(turns: float) -> float:
    """Several times quicker than `turns % 1`."""
    return float(turns - np.floor(turns))


@subkernel
def phasor(turns: float) -> complex:
    return complex(np.cos(TAU * turns), np.sin(TAU * turns))
