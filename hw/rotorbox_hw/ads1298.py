"""A daisy chain of TI ADS1298 converters (datasheet SBAS459)."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from rotorbox_hw.errors import HardwareError

CLOCK_HZ = 2_048_000
INPUTS_PER_CHIP = 8
MAX_CHIPS = 10
FULL_SCALE = 2**23 - 1
CHIP_BITS = 216
COMMAND_SPI_HZ = 2_000_000
"""Slow enough that each byte outlasts the 4 clocks that its decoding takes."""
POWER_UP_S = 2**18 / CLOCK_HZ
RESET_S = 1e-4
"""Well over both the 2 clocks of the pulse and the 18 that must follow it."""
REFERENCE_SETTLING_S = 0.15
TEST_SIGNAL_HZ = CLOCK_HZ / 2**20
TEST_SIGNAL_PER_REFERENCE = 1 / 2400

START, STOP, RDATAC, SDATAC, RREG, WREG = 0x08, 0x0A, 0x10, 0x11, 0x20, 0x40
ID, CONFIG1, CONFIG2, CONFIG3, LOFF, CH1SET = range(6)
LOFF_SENSP, GPIO, CONFIG4 = 0x0F, 0x14, 0x17
KNOWN_IDS = (0x92, 0xD2)
RATE_CODES = {2000: 4, 1000: 5, 500: 6}
GAIN_CODES = {6: 0, 1: 1, 2: 2, 3: 3, 4: 4, 8: 5, 12: 6}
READ_BACK_MASKS = {CONFIG2: 0xBF, CONFIG3: 0xFE}
"""Bit 6 of CONFIG2 resets to 1 but is to be written as 0, and bit 0 of CONFIG3 is a status."""
LEAD_OFF = 0x0F
"""24 nA DC, tripping at 95% of the supply. At 6 nA the input's own leakage can hold it short of that."""

SIGNATURE = 0b1010
"""Driven on each chip's spare GPIO pins, which every frame reports and a reset clears."""
STATUS_MASK = 0xF0000F
STATUS_EXPECTED = 0xC00000 | SIGNATURE


class Input(IntEnum):
    """What the multiplexers connect to the converters."""

    ELECTRODES = 0
    SHORTED = 1
    TEST_SIGNAL = 5


@dataclass(slots=True)
class Edge:
    """A fall of DRDY. `number` counts the falls, seen or not, and wraps at 32 bits.

    `time_ns` is when the interrupt was served, so it can be late but never early.
    """

    number: int = 0
    time_ns: int = 0


class Port(Protocol):
    """The wires to the chain."""

    def transfer(self, data: bytes, speed_hz: int) -> bytes:
        """One SPI exchange under one chip select."""

    def frame_reader(self, frame: bytearray, speed_hz: int) -> Callable[[], object]:
        """A function that fills `frame` over SPI with DIN low, and builds nothing on the way."""

    def hold_reset(self, held: bool) -> None: ...

    def wait_ready(self, timeout_s: float) -> Edge | None:
        """The latest fall of DRDY that has not been returned yet. The next call may reuse the object."""

    def overtaken(self) -> bool:
        """Whether DRDY has fallen again since then."""

    def now_ns(self) -> int:
        """On the clock of the edges."""

    def sleep(self, seconds: float) -> None: ...

    def close(self) -> None: ...


class Places(NamedTuple):
    """Where each input lies in a frame."""

    starts: NDArray[np.intp]
    """The first of four bytes that hold its sample."""
    shifts: NDArray[np.int32]
    """The bits of those that come before the sample."""
    flag_bytes: NDArray[np.intp]
    flag_masks: NDArray[np.uint8]
    """Its lead-off flag within that byte; 0 if lead-off is not sensed."""


@dataclass(frozen=True)
class Chain:
    """How a chain is set up, and hence what its frames mean."""

    chips: int = 1
    rate_hz: int = 1000
    gain: int = 1
    reference_v: float = 2.4
    lead_off: bool = True
    spi_hz: int = 12_000_000

    def __post_init__(self) -> None:
        if not 1 <= self.chips <= MAX_CHIPS or self.rate_hz not in RATE_CODES:
            raise ValueError(f"a chain has 1 to {MAX_CHIPS} chips at 500, 1000 or 2000 SPS")
        if self.gain not in GAIN_CODES or self.reference_v not in (2.4, 4.0):
            raise ValueError("the gain is 1, 2, 3, 4, 6, 8 or 12, and the reference 2.4 or 4 V")
        least_hz = 2 * 8 * self.frame_bytes * self.rate_hz
        if self.spi_hz < least_hz:
            raise ValueError(f"{self.chips} chips at {self.rate_hz} SPS need spi_hz of {least_hz} or more")

    @property
    def inputs(self) -> int:
        return self.chips * INPUTS_PER_CHIP

    @property
    def volts_per_count(self) -> float:
        return self.reference_v / self.gain / FULL_SCALE

    @cached_property
    def frame_bytes(self) -> int:
        """One idle bit lies between each chip's 216 bits and the next's."""
        return ((CHIP_BITS + 1) * self.chips - 1 + 7) // 8

    def decode(self, frames: NDArray[np.uint8]) -> tuple[NDArray[np.int32], NDArray[np.bool_]]:
        """Turn frames x bytes into counts and lead-off flags, both frames x inputs."""
        _, shifts, flag_bytes, flag_masks = self.places
        # Four bytes hold each sample, which two shifts cut out with its sign.
        words = frames.take(self._word_bytes, axis=1).view("<i4")
        return words << shifts >> 8, (frames.take(flag_bytes, axis=1) & flag_masks).astype(bool)

    @cached_property
    def places(self) -> Places:
        chips, inputs = np.divmod(np.arange(self.inputs), INPUTS_PER_CHIP)
        sample_bits = chips * (CHIP_BITS + 1) + 24 * (inputs + 1)
        starts = np.minimum(sample_bits // 8, self.frame_bytes - 4)
        # LOFF_STATP follows the leading 1100, input 8 first.
        flag_bits = chips * (CHIP_BITS + 1) + 11 - inputs
        masks = (0x80 >> flag_bits % 8) * self.lead_off
        return Places(
            starts, (sample_bits - 8 * starts).astype(np.int32), flag_bits // 8, masks.astype(np.uint8)
        )

    @cached_property
    def _word_bytes(self) -> NDArray[np.intp]:
        """Each input's four bytes, lowest first."""
        return (self.places.starts[:, None] + np.arange(3, -1, -1)).ravel()

    def is_sound(self, frame: int) -> bool:
        """Whether every chip's status is right, given the frame as one big-endian number."""
        mask, expected = self._status_pattern
        return frame & mask == expected

    def diagnose(self, frame: int) -> str:
        """Why a frame is not sound."""
        for chip in range(self.chips):
            bits = frame >> self._shift(chip) & (1 << CHIP_BITS) - 1
            status = bits >> CHIP_BITS - 24
            if bits == 0:
                return f"chip {chip + 1} reads all zeros: check its power and DOUT, and adc.chips"
            if status & STATUS_MASK == STATUS_EXPECTED - SIGNATURE:
                return f"chip {chip + 1} has reset: check its supply"
            if status & STATUS_MASK != STATUS_EXPECTED:
                return f"chip {chip + 1} status is {status:06X}, not Cxxxx{SIGNATURE:X}: check SCLK and DOUT"
        return "the frame is sound"

    def silent_chips(self, frames_ored: int) -> list[int]:
        """Chips, from 1, that set no data bit in any of some frames. A live converter always has noise."""
        data = (1 << CHIP_BITS - 24) - 1
        return [chip + 1 for chip in range(self.chips) if not frames_ored >> self._shift(chip) & data]

    def _shift(self, chip: int) -> int:
        return 8 * self.frame_bytes - (CHIP_BITS + 1) * chip - CHIP_BITS

    @cached_property
    def _status_pattern(self) -> tuple[int, int]:
        ones = sum(1 << self._shift(chip) + CHIP_BITS - 24 for chip in range(self.chips))
        return ones * STATUS_MASK, ones * STATUS_EXPECTED


class Ads1298:
    """Reads in RDATAC mode: the datasheet promises RDATA's latching for one chip, but not for a chain."""

    def __init__(self, port: Port, chain: Chain) -> None:
        self.port = port
        self.chain = chain
        self.frame = bytearray(chain.frame_bytes)
        self.read_frame = port.frame_reader(self.frame, chain.spi_hz)
        """Call it after DRDY falls. `frame` is corrupt if DRDY falls again before it returns."""

    def start(self, source: Input = Input.ELECTRODES) -> None:
        """Reset, identify, set up and start the chain, from any state."""
        port = self.port
        port.hold_reset(False)
        port.sleep(POWER_UP_S)
        port.hold_reset(True)
        port.sleep(RESET_S)
        port.hold_reset(False)
        port.sleep(RESET_S)
        self._send(SDATAC)
        self._identify()
        # GPIO data bits can be written only once their pins are outputs.
        self._send(WREG | GPIO, 0, 0x00)
        registers = self._registers(source)
        for address, value in registers.items():
            self._send(WREG | address, 0, value)
        for address, value in registers.items():
            self._verify(address, value)
        port.sleep(REFERENCE_SETTLING_S)
        # Falls of DRDY from before the reset belong to no frame.
        port.wait_ready(0)
        # In RDATAC mode a chip need heed nothing but SDATAC. The first DRDY is four conversions away.
        self._send(START)
        self._send(RDATAC)

    def stop(self) -> None:
        self._send(SDATAC)
        self._send(STOP)

    def _registers(self, source: Input) -> dict[int, int]:
        chain = self.chain
        lead_off = chain.lead_off and source is Input.ELECTRODES
        return {
            CONFIG1: 0x80 | RATE_CODES[chain.rate_hz],  # high resolution; DAISY_EN = 0 means chained
            CONFIG2: 0x11 if source is Input.TEST_SIGNAL else 0x00,
            CONFIG3: 0xE0 if chain.reference_v == 4.0 else 0xC0,  # internal reference
            LOFF: LEAD_OFF if lead_off else 0x00,
            **{CH1SET + index: GAIN_CODES[chain.gain] << 4 | source for index in range(INPUTS_PER_CHIP)},
            LOFF_SENSP: 0xFF if lead_off else 0x00,
            GPIO: SIGNATURE << 4,
            CONFIG4: 0x02 if lead_off else 0x00,
        }

    def _identify(self) -> None:
        found = self._read(ID)
        if found not in KNOWN_IDS:
            cause = "check its power, clock and SPI wires" if found in (0, 0xFF) else "is it another part?"
            raise HardwareError(f"no ADS1298 answers: ID is 0x{found:02X}, not 0x92 or 0xD2; {cause}")

    def _verify(self, address: int, written: int) -> None:
        found = self._read(address)
        if (found ^ written) & READ_BACK_MASKS.get(address, 0xFF):
            raise HardwareError(
                f"ADS1298 register 0x{address:02X} reads 0x{found:02X}, not 0x{written:02X}; "
                f"check {'that its GPIO pins are free' if address == GPIO else 'DIN and SCLK'}"
            )

    def _read(self, address: int) -> int:
        return self._send(RREG | address, 0, 0)[2]

    def _send(self, *command: int) -> bytes:
        return self.port.transfer(bytes(command), COMMAND_SPI_HZ)
