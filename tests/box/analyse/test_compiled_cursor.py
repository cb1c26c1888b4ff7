import numpy as np
import pytest

from rotorbox.box.acquire.frame_buffer import Cursor, FrameBuffer
from rotorbox.box.analyse.compiled_cursor import CompiledCursor
from rotorbox.channels import FULL_SCALE
from rotorbox_hw.ads1298 import MAX_CHIPS, Chain

SLOTS = 400


@pytest.mark.parametrize("lead_off", [False, True])
@pytest.mark.parametrize("chips", range(1, MAX_CHIPS + 1))
def test_the_detector_reads_what_the_recorder_does(chips, lead_off):
    chain, rng = Chain(chips=chips, lead_off=lead_off), np.random.default_rng(chips)
    ring = FrameBuffer(chain, SLOTS / chain.rate_hz)
    # A single bit among zeros, or among ones, reaches both ends of the scale.
    bits = np.eye(8 * chain.frame_bytes, dtype=np.uint8)[:64]
    frames = [
        *np.packbits([*bits, *1 - bits], axis=1),
        *rng.integers(0, 256, (400, chain.frame_bytes), np.uint8),
    ]
    columns = [*rng.permutation(chain.inputs)[:-1], 0]
    plain, compiled, blocks = Cursor(ring, 0, columns), CompiledCursor(ring, 0, columns), []
    for index, frame in enumerate(frames):
        ring.put(index + index // 150, frame.tobytes(), 0)
        while index % 31 == 30 and (block := compiled.read()):
            np.testing.assert_equal(block, plain.read())
            blocks.append(block)
    assert sum(block.gap for block in blocks) == 3
    counts = np.concatenate([block.counts for block in blocks])
    assert (len(counts), counts.min(), counts.dtype) == (527, -FULL_SCALE, np.int32)
