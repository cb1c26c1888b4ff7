"""The shared-memory ring of raw ADC frames: one writer that never waits, and any number of readers."""

import ctypes
import mmap
import threading
from bisect import bisect_left
from collections.abc import Sequence
from multiprocessing.sharedctypes import RawArray, RawValue
from typing import Any, NamedTuple

import numpy as np

from rotorbox.arrays import Counts, Mask
from rotorbox.channels import FULL_SCALE
from rotorbox_hw.ads1298 import Chain

RING_S = 30.0
BLOCK_S = 0.25


class Timing(ctypes.Structure):
    """Over every read so far: from DRDY to the sampler's waking, and from the read's end to its deadline."""

    worst_wake_ns: float
    least_slack_ns: float
    _fields_ = (
        ("reads", ctypes.c_int64),
        ("total_wake_ns", ctypes.c_double),
        ("worst_wake_ns", ctypes.c_double),
        ("total_slack_ns", ctypes.c_double),
        ("least_slack_ns", ctypes.c_double),
    )

    def add(self, wake_ns: float, slack_ns: float) -> None:
        self.worst_wake_ns = max(self.worst_wake_ns, wake_ns)
        self.least_slack_ns = min(self.least_slack_ns, slack_ns) if self.reads else slack_ns
        self.total_wake_ns += wake_ns
        self.total_slack_ns += slack_ns
        self.reads += 1

    def __str__(self) -> str:
        wake_us, slack_us = (
            ns / max(self.reads, 1) / 1e3 for ns in (self.total_wake_ns, self.total_slack_ns)
        )
        return (
            f"wake-up {wake_us:.0f} us on average and {self.worst_wake_ns / 1e3:.0f} at worst; "
            f"slack {slack_us:.0f} us on average and {self.least_slack_ns / 1e3:.0f} at least"
        )


class RingState(ctypes.Structure):
    _fields_ = (
        ("head", ctypes.c_int64),  # frames written, and so the next slot
        ("time_ns", ctypes.c_int64),  # of the newest frame's DRDY
        ("bad_frames", ctypes.c_int64),
        ("clock_ppm", ctypes.c_double),  # NaN until measured
        ("horizon", ctypes.c_int64),  # the slot at which an unpaced replay waits for its readers
        ("timing", Timing),
    )


class Block(NamedTuple):
    gap: int
    """Samples lost just before these."""
    counts: Counts
    valid: Mask


class FrameBuffer:
    """Each slot holds a sound frame and its 64-bit sample number, so a gap is a jump in the numbers."""

    def __init__(self, chain: Chain, seconds: float = RING_S) -> None:
        slots = round(seconds * chain.rate_hz)
        state = RawValue(RingState)
        state.clock_ppm = float("nan")
        numbers, frames = RawArray(ctypes.c_int64, slots), RawArray(ctypes.c_uint8, slots * chain.frame_bytes)
        self.__setstate__((chain, state, numbers, frames))

    def __getstate__(self) -> tuple[Any, ...]:
        return self.chain, self.state, self._numbers, self._frames

    def __setstate__(self, shared: tuple[Any, ...]) -> None:
        self.chain: Chain = shared[0]
        self.state: RingState = shared[1]
        self._numbers, self._frames = shared[2:]
        self.slots = len(self._numbers)
        self._bytes = memoryview(self._frames).cast("B")
        self._number_view = memoryview(self._numbers).cast("B").cast("q")
        self._fence = threading.Lock()
        self._fence.acquire()

    def touch(self) -> None:
        """For the writer alone: take the page faults now, and not during the first lap."""
        for shared in (self._numbers, self._frames):
            pages = np.frombuffer(shared, np.uint8)[:: mmap.PAGESIZE]
            pages += 0

    def put(self, number: int, frame: bytes | bytearray, time_ns: int) -> None:
        state = self.state
        index = state.head % self.slots
        self._bytes[index * len(frame) : (index + 1) * len(frame)] = frame
        self._numbers[index] = number
        state.time_ns = time_ns
        self._order_memory()
        state.head += 1

    def number(self, slot: int) -> int:
        return self._number_view[slot % self.slots]

    def end(self) -> tuple[int, int]:
        """The next slot, and the sample that follows the newest."""
        head = self.state.head
        self._order_memory()
        return head, self.number(head - 1) + 1 if head else 0

    def oldest(self) -> int:
        """The first slot that is safe to read. The one before it is the next to be overwritten."""
        return max(int(self.state.head) - self.slots + 1, 0)

    def copy(self, first: int, stop: int) -> tuple[list[int], bytes] | None:
        """Numbers and frames, as far as the ring's seam; None if the writer has lapped them."""
        start, size = first % self.slots, self.chain.frame_bytes
        end = min(start + max(stop - first, 0), self.slots)
        numbers, frames = self._number_view[start:end].tolist(), bytes(self._bytes[start * size : end * size])
        self._order_memory()
        return (numbers, frames) if first >= self.oldest() else None

    def _order_memory(self) -> None:
        # ARM may reorder memory accesses, but not across a release that is followed by an acquire.
        self._fence.release()
        self._fence.acquire()


class Cursor:
    """One reader's place. Samples that the ring no longer holds come as a gap."""

    def __init__(self, ring: FrameBuffer, sample: int, columns: Sequence[int]) -> None:
        self._ring, self._columns = ring, np.array(columns, dtype=np.intp)
        self.sample = sample
        self.slot = bisect_left(range(ring.end()[0]), sample, lo=ring.oldest(), key=ring.number)
        self.overruns = 0
        self._most = min(round(BLOCK_S * ring.chain.rate_hz), ring.slots // 4)

    def read(self, before: int | None = None) -> Block | None:
        """The next run of consecutive samples, as far as the sample `before`; None if there is none yet."""
        numbers, frames = self._copy()
        count = len(numbers) if before is None else bisect_left(numbers, before)
        if count and numbers[count - 1] - numbers[0] >= count:
            count = next(row for row in range(count) if numbers[row] - numbers[0] != row)
        if not count:
            return None
        gap = numbers[0] - self.sample
        self.slot, self.sample = self.slot + count, self.sample + gap + count
        return Block(gap, *self._decode(frames, count))

    def _decode(self, frames: bytes, count: int) -> tuple[Counts, Mask]:
        chain = self._ring.chain
        counts, lead_off = chain.decode(
            np.frombuffer(frames, np.uint8).reshape(-1, chain.frame_bytes)[:count]
        )
        valid = ~lead_off.take(self._columns, axis=1)
        # The lowest code means "missing" in a recording, so neither reader ever sees it.
        return np.maximum(counts.take(self._columns, axis=1), -FULL_SCALE) * valid, valid

    def _copy(self) -> tuple[list[int], bytes]:
        ring = self._ring
        while True:
            copied = ring.copy(self.slot, min(ring.end()[0], self.slot + self._most))
            if copied is None:
                self.slot = ring.oldest() + self._most
                self.overruns += 1
            elif copied[0] and copied[0][0] < self.sample:
                # A search for the cursor's place that was itself lapped ends too early.
                self.slot += bisect_left(copied[0], self.sample)
            else:
                return copied
