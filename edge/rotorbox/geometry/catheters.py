"""The built-in catheters. Their electrodes are named E1, E2 and so on."""

from collections.abc import Callable

import numpy as np

from rotorbox.arrays import Floats
from rotorbox.errors import InputError
from rotorbox.geometry.layout import Layout


def grid_positions(columns: int, rows: int, spacing_mm: float) -> Floats:
    """Row by row from the bottom left, centred on the origin."""
    x, y = np.meshgrid(np.arange(columns) - (columns - 1) / 2, np.arange(rows) - (rows - 1) / 2)
    return np.column_stack([x.ravel() * spacing_mm, y.ravel() * spacing_mm, np.zeros(x.size)])


def _star() -> Floats:
    """Five arms counter-clockwise from +x, each from its tip inwards, spaced 2-6-2 mm."""
    angle, radius = np.meshgrid(np.radians(np.arange(5) * 72), [15.0, 13.0, 7.0, 5.0], indexing="ij")
    x, y = (radius * np.cos(angle)).ravel(), (radius * np.sin(angle)).ravel()
    return np.column_stack([x, y, np.zeros(x.size)])


def _basket() -> Floats:
    """Eight splines counter-clockwise from +x, each from the +z pole down, on a 48 mm sphere."""
    azimuth, polar = np.radians(np.meshgrid(np.arange(8) * 45, np.linspace(24, 156, 8), indexing="ij"))
    unit = np.stack([np.sin(polar) * np.cos(azimuth), np.sin(polar) * np.sin(azimuth), np.cos(polar)], -1)
    return np.asarray(24 * unit.reshape(-1, 3))


CATHETERS: dict[str, Callable[[], Floats]] = {
    "star20": _star,
    "grid16": lambda: grid_positions(4, 4, 4.0),
    "grid64": lambda: grid_positions(8, 8, 4.5),
    "basket64": _basket,
}


def catheter(name: str) -> Layout:
    if name not in CATHETERS:
        raise InputError(f"{name}: no such catheter; the built-in ones are {', '.join(CATHETERS)}")
    positions_mm = CATHETERS[name]()
    return Layout(name, tuple(f"E{number + 1}" for number in range(len(positions_mm))), positions_mm)
