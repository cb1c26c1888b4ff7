"""LAVA on the last few seconds of a catheter's signals, with its electrodes as the points.

The mean beat is not used. Successive windows share most of their beats, so a chance peak in one mean would be
in the next too, and would confirm itself as an alarm.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rotorbox.arrays import Integers, Mask
from rotorbox.config.lava import LavaSettings
from rotorbox.geometry.layout import Layout
from rotorbox.studies.lava.hum import remove_hum
from rotorbox.studies.lava.point import Point, examine_sites
from rotorbox.studies.lava.rhythm import Rhythm, find_rhythm
from rotorbox.studies.lava.rules import Verdict, judge
from rotorbox.studies.lava.samples import Singles, bridge, singles

WORKING_RATE_HZ = 1000
"""Faster samples are averaged down to about this, which blunts far less than running the ADC at it does."""
SITES_AT_ONCE = 32


class Marks(NamedTuple):
    verdicts: dict[str, Verdict]
    """For each electrode that could be judged."""

    @property
    def marked(self) -> list[str]:
        return [name for name, verdict in self.verdicts.items() if verdict.rule]


class Window(NamedTuple):
    electrodes_mv: Singles
    """Electrodes x samples."""
    missing: Mask
    """The samples that were lost on every channel, and are bridged."""
    rate_hz: float
    rhythm: Rhythm


def read_window(values_mv: Singles, rate_hz: float) -> Window | None:
    """From samples x channels, of which the last is the ECG. None unless that shows two like beats."""
    factor = max(round(rate_hz / WORKING_RATE_HZ), 1)
    if factor > 1:
        groups = values_mv[len(values_mv) % factor :].reshape(-1, factor, values_mv.shape[1])
        values_mv = sum((groups[:, place] for place in range(1, factor)), groups[:, 0]) / np.float32(factor)
    ecg_mv = values_mv[:, -1].astype(np.float64)
    rhythm = find_rhythm(ecg_mv, rate_hz / factor)
    if rhythm is None or len(rhythm.onsets_s) < 2:
        return None
    missing = np.isnan(ecg_mv)
    missing[missing] = np.isnan(values_mv[missing]).all(axis=1)
    return Window(singles(bridge(values_mv.T[:-1], missing)), missing, rate_hz / factor, rhythm)


def judge_window(
    window: Window, layout: Layout, bipolar: Mask, settings: LavaSettings
) -> Iterator[Marks | None]:
    """Yields None after each piece of the work, so that the caller can spread it, and lastly the marks.

    A unipolar electrode makes its bipole with the nearest usable one of its kind, and keeps what is its own.
    """
    rows_mv, missing, rate_hz, rhythm = window
    # NaN, from a lead that was off, fails this as a flat channel does.
    usable = np.ptp(rows_mv, axis=1) > 0
    rows_mv[~usable] = 0
    rows_mv = remove_hum(rows_mv, rate_hz)
    pairs, poles = np.flatnonzero(usable & bipolar), np.flatnonzero(usable & ~bipolar)
    points: dict[int, Point] = {}
    for sites in _batches(pairs):
        yield None
        found = examine_sites(rows_mv[sites, None], missing, rate_hz, rhythm)
        points.update(zip(sites.tolist(), found, strict=True))
    for sites in _batches(poles) if len(poles) > 1 else ():
        yield None
        apart_mm = np.where(sites[:, None] == poles, np.inf, layout.distances_mm[np.ix_(sites, poles)])
        signals = rows_mv[np.array([sites, sites, poles[apart_mm.argmin(axis=1)]]).T]
        signals[:, 0] -= signals[:, 2]
        found = examine_sites(signals, missing, rate_hz, rhythm, first_pole_only=True)
        # Two electrodes that touch have no signal between them.
        points.update(
            (site, point) for site, point in zip(sites.tolist(), found, strict=True) if point.bipolar_mv
        )
    yield None
    judged = sorted(points)
    names = [layout.names[site] for site in judged]
    verdicts = judge([points[site] for site in judged], layout.positions_mm[judged], names, settings)
    yield Marks(dict(zip(names, verdicts, strict=True)))


def _batches(sites: Integers) -> list[Integers]:
    return [sites[start : start + SITES_AT_ONCE] for start in range(0, len(sites), SITES_AT_ONCE)]
