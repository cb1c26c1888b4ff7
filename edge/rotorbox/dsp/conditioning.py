"""The filters that every channel passes through, the ECG's too: decimation, baseline and mains."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rotorbox.arrays import Counts, Mask
from rotorbox.dsp.baseline import Baseline, remove_baseline
from rotorbox.dsp.decimation import Decimator, admit, decimate, samples_needed
from rotorbox.dsp.gaps import draw_lines
from rotorbox.dsp.loops import copy_rows
from rotorbox.dsp.mains import MainsCanceller, cancel_mains
from rotorbox.dsp.rates import STEP_SAMPLES
from rotorbox.jit import Held, kernel, subkernel


class Conditioned(NamedTuple):
    """One step. `Decimated` explains the masks and the source."""

    consumed: int
    """Input samples that it took to get this far."""
    raw: Counts
    baseline: Counts
    """What was taken from `raw` to level it."""
    filtered: Counts
    usable: Mask
    measured: Mask | None
    """None if nothing was bridged."""
    source: Counts
    source_valid: Mask
    mains_hz: float | None


Outputs = tuple[int, Counts, Counts, Counts, Mask, Mask | None, Counts, Mask, float | None]
"""A `Conditioned`, as a kernel hands it back."""


class Filters(NamedTuple):
    decimator: Decimator
    baseline: Baseline
    mains: MainsCanceller
    last_filtered: Counts
    """One row."""


class Conditioner:
    """Takes these `columns` of blocks of any size."""

    def __init__(self, rate_hz: float, columns: Sequence[int], mains_candidates_hz: tuple[int, ...]) -> None:
        filters = Filters(
            Decimator.of(rate_hz, columns),
            Baseline.of(len(columns)),
            MainsCanceller.of(mains_candidates_hz, len(columns)),
            last_filtered=np.zeros((1, len(columns)), dtype=np.int32),
        )
        self._filters = _hold(filters)
        self._last_column = max(columns, default=-1)
        self._admitted = self._steps = 0

    def push(self, counts: Counts, valid: Mask) -> list[Conditioned]:
        if counts.shape != valid.shape or counts.shape[1] <= self._last_column:  # Kernels check no index.
            raise ValueError(f"counts of {counts.shape} and flags of {valid.shape} do not fit the channels")
        counts, valid = np.ascontiguousarray(counts, np.int32), np.ascontiguousarray(valid)
        first, steps = self._admitted, []
        while self._admitted < first + len(counts):
            self._admitted, step = _advance(self._filters, counts, valid, first, self._admitted, self._steps)
            if step:
                steps.append(Conditioned(*step))
                self._steps += 1
        return steps


@kernel
def _hold(filters: Filters) -> Held[Filters]:
    return Held(filters)


@kernel
def _advance(
    held: Held[Filters], counts: Counts, valid: Mask, first: int, admitted: int, step: int
) -> tuple[int, Outputs | None]:
    """Go on through a block that begins at sample `first`, as far as is possible with one step at most.

    Gives the count of samples now admitted, and the step if it is complete.
    """
    filters, end = held.state, first + len(counts)
    needed, outputs = samples_needed(filters.decimator, step), None
    while admitted < end and (outputs is None or needed > end):
        rows = slice(admitted - first, min(needed, end) - first)
        admit(filters.decimator, counts[rows], valid[rows], admitted, step)
        admitted = min(needed, end)
        if admitted == needed:
            outputs, step = _condition(filters, step, needed), step + 1
            needed = samples_needed(filters.decimator, step)
    return admitted, outputs


@subkernel
def _condition(filters: Filters, step: int, consumed: int) -> Outputs:
    raw, usable, bridged, measured, source, source_valid = decimate(filters.decimator, step)
    levelled, baseline = remove_baseline(filters.baseline, raw, usable)
    filtered, nominal_hz = cancel_mains(filters.mains, levelled, usable, measured)
    if bridged:
        filtered = _redrawn(filtered, measured, filters.last_filtered)
    copy_rows(filtered[-1:], filters.last_filtered)
    mains_hz = float(nominal_hz) if nominal_hz else None
    return (
        consumed,
        raw,
        baseline,
        filtered,
        usable,
        measured if bridged else None,
        source,
        source_valid,
        mains_hz,
    )


@subkernel
def _redrawn(filtered: Counts, measured: Mask, last_filtered: Counts) -> Counts:
    """The hum is gone from each side of a gap, so a line between them leaves no piece of it."""
    joined = np.empty((1 + STEP_SAMPLES, filtered.shape[1]), dtype=np.int32)
    known = np.empty(joined.shape, dtype=np.bool_)
    copy_rows(last_filtered, joined)
    copy_rows(filtered, joined[1:])
    copy_rows(measured, known[1:])
    draw_lines(joined, known)
    return joined[1:]
