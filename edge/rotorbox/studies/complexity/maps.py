"""Cutting the waves into maps of one cycle, and giving each its Konings type."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median
from typing import Literal

import numpy as np

from rotorbox.arrays import Floats, Integers, Mask
from rotorbox.jit import kernel
from rotorbox.studies.complexity.blocks import block_length, is_one_line
from rotorbox.studies.complexity.waves import Waves

KoningsType = Literal[1, 2, 3]
TYPES: tuple[KoningsType, ...] = (1, 2, 3)
NUMERALS = {1: "I", 2: "II", 3: "III"}

FRAGMENTS = "fragments"

LENGTH_TOLERANCE = 0.2
CUTS_TRIED = 81
ACTIVITY_CYCLES = 0.04
"""Activity fades over this share of a cycle either side of each activation, so a cut falls mid-pause."""
UNFRACTIONATED_SHARE = 0.9
LONG_BLOCK_SHARE = 0.3
"""Of the array's width. A shorter arc leaves a wave type I."""
LEAST_ACTIVE_SHARE = 1 / 3
"""A stretch in which fewer of the good electrodes fire is no map."""
DISORDER = 0.55
"""Where most activations agree with at most this share of their neighbours, block is everywhere."""
LEAST_ORDERED_SHARE = 0.5
"""Where fewer of the electrodes that fire belong to a wavelet, the activity is in fragments: type III."""
TELLING_ELECTRODES = 22
"""Fewer good ones miss a wavelet or a block in about a tenth of maps, so that the type is too low."""


@dataclass(frozen=True, eq=False)
class ActivationMap:
    start_s: float
    end_s: float
    type: KoningsType
    reason: str
    wavelets: int
    connected_waves: int
    simple_waves: int
    merges: int
    splits: int
    breakthroughs: int
    too_small_to_tell: bool
    """Whether so few electrodes were good that the true type may be higher."""
    activations_s: Floats
    """For each electrode of the layout; NaN where it has none."""
    wavelet_of: Integers
    """For each electrode, from 0 in order of size; -1 where it is in none."""

    @property
    def numeral(self) -> str:
        return type_name(self.type, self.too_small_to_tell)

    @property
    def shown(self) -> Mask:
        """The electrodes worth drawing: those in a wavelet, unless the map is all fragments."""
        return np.isfinite(self.activations_s) if self.reason == FRAGMENTS else self.wavelet_of >= 0

    def to_json(self) -> dict[str, object]:
        counts = ("wavelets", "connected_waves", "simple_waves", "merges", "splits", "breakthroughs")
        head = {"start_s": round(self.start_s, 4), "end_s": round(self.end_s, 4), "type": self.type}
        return head | {name: getattr(self, name) for name in ("reason", *counts, "too_small_to_tell")}


def type_name(kind: KoningsType, too_small_to_tell: bool) -> str:
    return NUMERALS[kind] + " or higher" * (too_small_to_tell and kind < TYPES[-1])


def mostly_too_small(maps: Sequence[ActivationMap]) -> bool:
    return 2 * sum(found.too_small_to_tell for found in maps) > len(maps)


def next_cut(times_s: Floats, start_s: float, cycle_s: float) -> float:
    """The end of the map that starts here: the quietest instant about one cycle later."""
    shortest_s, longest_s = (1 - LENGTH_TOLERANCE) * cycle_s, (1 + LENGTH_TOLERANCE) * cycle_s
    return quietest(times_s, start_s + shortest_s, start_s + longest_s, cycle_s)


@kernel
def quietest(times_s: Floats, earliest_s: float, latest_s: float, cycle_s: float) -> float:
    """Each activation is added at the instant on either side of it, and fades from there."""
    apart_s, fading_s = (latest_s - earliest_s) / (CUTS_TRIED - 1), ACTIVITY_CYCLES * cycle_s
    past, coming = np.zeros(CUTS_TRIED), np.zeros(CUTS_TRIED)
    for time_s in times_s:
        if earliest_s - cycle_s < time_s < latest_s + cycle_s:
            after = min(max(math.ceil((time_s - earliest_s) / apart_s), 0), CUTS_TRIED)
            if after < CUTS_TRIED:
                past[after] += np.exp((time_s - earliest_s - after * apart_s) / fading_s)
            if after > 0:
                coming[after - 1] += np.exp((earliest_s + (after - 1) * apart_s - time_s) / fading_s)
    kept, best = np.exp(-apart_s / fading_s), 0
    for cut in range(1, CUTS_TRIED):
        past[cut] += kept * past[cut - 1]
        coming[-1 - cut] += kept * coming[-cut]
    for cut in range(CUTS_TRIED):
        best = cut if past[cut] + coming[cut] < past[best] + coming[best] else best
    return earliest_s + best * apart_s


def classify(waves: Waves, start_s: float, end_s: float) -> ActivationMap | None:
    """None where too little fired to make a map."""
    volume = waves.volume
    during = (volume.times_s >= start_s) & (volume.times_s < end_s)
    disordered = bool(during.any() and median(volume.agreement[during].tolist()) <= DISORDER)
    members = np.flatnonzero(during if disordered else (waves.filed_s >= start_s) & (waves.filed_s < end_s))
    fired = len(_distinct(volume.electrodes[members]))
    if fired < LEAST_ACTIVE_SHARE * volume.lattice.good.sum():
        return None
    wavelets = _wavelets(waves, members)
    activations_s = np.full(len(volume.lattice.good), np.nan)
    activations_s[volume.electrodes[members]] = volume.times_s[members]
    wavelet_of = np.full(len(activations_s), -1)
    counted = np.zeros(len(volume.times_s), dtype=bool)
    for number, wavelet in reversed(list(enumerate(wavelets))):
        activations_s[volume.electrodes[wavelet]] = volume.times_s[wavelet]
        wavelet_of[volume.electrodes[wavelet]] = number
        counted[wavelet] = True

    simple = [waves.simple_waves[index] for index in _distinct(waves.simple[counted])]
    begun = [wave for wave in simple if counted[min(wave.activations)]]
    origins = [min(wave.activations) for wave in begun if not wave.parents]
    in_fragments = disordered or bool((wavelet_of >= 0).sum() < LEAST_ORDERED_SHARE * fired)
    kind, reason = _decide(waves, counted, len(wavelets), in_fragments)
    return ActivationMap(
        start_s=start_s,
        end_s=end_s,
        type=kind,
        reason=reason,
        wavelets=len(wavelets),
        connected_waves=len(_distinct(waves.connected[counted])),
        simple_waves=len(simple),
        merges=sum(wave.merged for wave in begun),
        splits=sum(wave.splits for wave in simple if counted[max(wave.activations)]),
        breakthroughs=int((~volume.lattice.edge[volume.electrodes[origins]]).sum()),
        too_small_to_tell=bool(volume.lattice.good.sum() < TELLING_ELECTRODES),
        activations_s=activations_s,
        wavelet_of=wavelet_of,
    )


def _wavelets(waves: Waves, members: Integers) -> list[Integers]:
    """The activations of each, largest first. The next beat over the same ground is not another wavelet."""
    labels = waves.wavelet[members]
    groups = [members[labels == label] for label in sorted(_distinct(labels) - {-1})]
    covered: set[int] = set()
    wavelets = []
    for group in sorted(groups, key=len, reverse=True):
        electrodes = _distinct(waves.volume.electrodes[group])
        if len(electrodes - covered) >= max(waves.least_size, len(electrodes) / 2):
            covered |= electrodes
            wavelets.append(group)
    return wavelets


def _distinct(values: Integers) -> set[int]:
    """For a map's few values, several times quicker than `np.unique`."""
    return set(values.tolist())


def _decide(waves: Waves, counted: Mask, wavelets: int, in_fragments: bool) -> tuple[KoningsType, str]:
    if wavelets >= 3:
        return 3, "three or more wavelets"
    if in_fragments:
        return 3, FRAGMENTS
    volume = waves.volume
    long_block = max(2, LONG_BLOCK_SHARE * np.sqrt(volume.lattice.good.sum()))
    blocks = waves.blocks[counted[waves.blocks[:, 0]] | counted[waves.blocks[:, 1]]]
    if wavelets == 2:
        within = blocks[waves.wavelet[blocks[:, 0]] == waves.wavelet[blocks[:, 1]]]
        if block_length(volume, within) >= long_block and not is_one_line(volume, blocks):
            return 3, "two wavelets, one of them with block"
        return 2, "two wavelets"
    if waves.reentrant[counted].any():
        return 2, "one re-entrant wave"
    if block_length(volume, blocks) >= long_block:
        return 2, "one wave with block"
    if np.bincount(waves.simple[counted]).max() < UNFRACTIONATED_SHARE * counted.sum():
        return 2, "one fractionated wave"
    return 1, "one broad wave"
