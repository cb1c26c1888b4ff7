"""Picking samples out of signals, and mending them. Time runs along the last axis."""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from rotorbox.arrays import Floats, Integers, Mask
from rotorbox.dsp.ordering import select
from rotorbox.jit import kernel, subkernel

Singles = NDArray[np.float32]
Real = TypeVar("Real", np.float32, np.float64)
Scalar = TypeVar("Scalar", bound=np.generic)


def singles(values: Floats | Singles) -> Singles:
    """Finite rows, less their offsets. Single precision then holds them to a nanovolt, and is quicker."""
    return np.asarray(values - values[..., :1], dtype=np.float32)


def as_rows(values: NDArray[Scalar]) -> NDArray[Scalar]:
    """With two axes and in one piece, so that each kernel is compiled for one type of array alone."""
    return np.ascontiguousarray(values).reshape(-1, values.shape[-1])


def quantile(values: Floats | Singles, share: float) -> Singles:
    """The nearest rank, which is many times quicker than `np.quantile` on arrays this short."""
    return _quantiles(as_rows(values.astype(np.float32)), share).reshape(values.shape[:-1])


@kernel
def _quantiles(rows: Singles, share: float) -> Singles:
    found = np.empty(len(rows), dtype=np.float32)
    for row in range(len(rows)):
        found[row] = nearest_rank(rows[row], rows.shape[1], share)
    return found


@subkernel
def nearest_rank(values: NDArray[Any], count: int, share: float) -> float:
    """Among the first `count`, which are left in another order."""
    return select(values, count, int(share * (count - 1)))


def places(marks: Mask) -> tuple[Integers, Integers]:
    """The row and the sample of each mark."""
    return np.divmod(np.flatnonzero(marks), marks.shape[-1])


@kernel
def site_windows(signals: Singles, sites: Integers, centres: Integers, reach: int) -> Singles:
    """From sites x rows x samples, those within `reach` of each centre: centres x rows x samples."""
    found = np.empty((len(centres), signals.shape[1], 2 * reach + 1), dtype=np.float32)
    for index, centre in enumerate(centres):
        for row in range(signals.shape[1]):
            copy_stretch(signals[sites[index], row], centre - reach, found[index, row])
    return found


def windows(values: Singles, centres: Integers, reach: int) -> Singles:
    """The same, of one signal."""
    return site_windows(as_rows(values)[None], np.zeros_like(centres), centres, reach)[:, 0]


@subkernel
def copy_stretch(values: Singles, start: int, stretch: Singles) -> None:
    """It may reach past either end, where the end sample is repeated."""
    if 0 <= start <= len(values) - len(stretch):
        inside = values[start:]
        for place in range(len(stretch)):
            stretch[place] = inside[place]
    else:
        for place in range(len(stretch)):
            stretch[place] = values[min(max(start + place, 0), len(values) - 1)]


@subkernel
def extremes(values: Singles, centre: int, reach: int) -> tuple[np.float32, np.float32]:
    """The lowest and the highest within `reach`."""
    lowest = highest = values[centre]
    for value in values[max(centre - reach, 0) : centre + reach + 1]:
        lowest, highest = min(lowest, value), max(highest, value)
    return lowest, highest


def local_peaks(values: Singles, least: Singles | float, reach: int) -> tuple[Integers, Integers]:
    """The rows and samples of those above `least`, with nothing taller within `reach`."""
    marks = as_rows(values > least)
    _keep_peaks(marks, as_rows(values), reach)
    return places(marks)


@kernel
def _keep_peaks(marks: Mask, rows: Singles, reach: int) -> None:
    for row in range(len(rows)):
        values, own = rows[row], marks[row]
        own[0] = own[-1] = False
        for at in range(1, len(own) - 1):
            if own[at]:
                is_top = values[at - 1] < values[at] >= values[at + 1]
                own[at] = is_top and values[at] >= extremes(values, at, reach)[1]


def widen(marks: Mask, before: int, after: int) -> Mask:
    wide = np.zeros(marks.shape, dtype=bool)
    _mark_round(as_rows(wide), *places(marks), before, after)
    return wide


@kernel
def _mark_round(marks: Mask, rows: Integers, centres: Integers, before: int, after: int) -> None:
    for index, centre in enumerate(centres):
        near = marks[rows[index], max(centre - before, 0) : centre + after + 1]
        for place in range(len(near)):
            near[place] = True


def bridge(values: NDArray[Real], unusable: Mask) -> NDArray[Real]:
    """Rows with straight lines across their unusable samples; zeros if all are.

    With fewer rows than `values`, each row of `unusable` serves a run of them.
    """
    bridged, marks = values.copy(), as_rows(unusable)
    _draw_lines(bridged.reshape(len(marks), -1, values.shape[-1]), *places(marks))
    return bridged


@kernel
def _draw_lines(signals: NDArray[Real], sites: Integers, samples: Integers) -> None:
    first, count = 0, signals.shape[2]
    for last, site in enumerate(sites):
        if last + 1 < len(sites) and sites[last + 1] == site and samples[last + 1] == samples[last] + 1:
            continue
        before, after, first = samples[first] - 1, samples[last] + 1, last + 1
        for row in range(signals.shape[1]):
            values = signals[site, row]
            if before >= 0 and after < count:
                left, rise = values[before], (values[after] - values[before]) / (after - before)
            else:
                left, rise = values[before] if before >= 0 else values[after] if after < count else 0, 0.0
            for at in range(before + 1, after):
                values[at] = left + (at - before) * rise
