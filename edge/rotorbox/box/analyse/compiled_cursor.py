"""The detector's reader of the ring. The other readers keep to NumPy, which spares them Numba's memory."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from rotorbox.arrays import Counts, Mask
from rotorbox.box.acquire.frame_buffer import Cursor, FrameBuffer
from rotorbox.channels import FULL_SCALE
from rotorbox.jit import kernel
from rotorbox_hw.ads1298 import Places


class CompiledCursor(Cursor):
    """Gives the very blocks that a `Cursor` does."""

    def __init__(self, ring: FrameBuffer, sample: int, columns: Sequence[int]) -> None:
        super().__init__(ring, sample, columns)
        self._size = ring.chain.frame_bytes
        self._places = np.array(ring.chain.places, dtype=np.uint16).take(self._columns, axis=1)

    def _decode(self, frames: bytes, count: int) -> tuple[Counts, Mask]:
        return _decode(frames, count, self._size, self._places)


def load_decoder() -> None:
    _decode(b"", 0, 0, np.zeros((len(Places._fields), 0), dtype=np.uint16))


@kernel
def _decode(frames: bytes, count: int, size: int, places: NDArray[np.uint16]) -> tuple[Counts, Mask]:
    """`places` are unsigned, since Numba tests every other kind of index for a minus sign."""
    starts, shifts, flag_bytes, flag_masks = places[0], places[1], places[2], places[3]
    counts = np.empty((count, len(starts)), dtype=np.int32)
    valid, every_byte = np.empty(counts.shape, dtype=np.bool_), np.frombuffer(frames, np.uint8)
    for row in range(count):
        frame = every_byte[row * size : (row + 1) * size]
        for channel in range(len(starts)):
            word = np.int64(0)
            for at in range(4):
                word = word << 8 | np.int64(frame[np.int64(starts[channel]) + at])
            value = int(np.int32(word << np.int64(shifts[channel]))) >> 8
            sound = valid[row, channel] = not frame[flag_bytes[channel]] & flag_masks[channel]
            counts[row, channel] = max(value, -FULL_SCALE) * sound
    return counts, valid
