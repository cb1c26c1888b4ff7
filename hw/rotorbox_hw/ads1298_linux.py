"""The ADC chain's wires on a Raspberry Pi: SPI through spidev, DRDY and RESET through gpiod."""

import time
from pathlib import Path

from rotorbox_hw.ads1298 import Edge
from rotorbox_hw.errors import HardwareError
from rotorbox_hw.linux import CONSUMER, header_chip, require

SPI_DEVICE = Path("/dev/spidev0.0")
SPI_MODE = 1
CHIP_SELECT_HOLD_US = 3
"""Chip select must outlast the last SCLK by 4 ADC clocks."""
EVENT_BUFFER = 64


class LinuxPort:
    def __init__(self, drdy_pin: int, reset_pin: int) -> None:
        if not SPI_DEVICE.exists():
            raise HardwareError(f"{SPI_DEVICE} is missing: this is no Raspberry Pi, or SPI is not enabled")
        spidev, gpiod = require("spidev"), require("gpiod")
        line = gpiod.line
        self._reset_pin = reset_pin
        self._reset_levels = {True: line.Value.INACTIVE, False: line.Value.ACTIVE}
        settings = {
            drdy_pin: gpiod.LineSettings(edge_detection=line.Edge.FALLING, bias=line.Bias.PULL_UP),
            reset_pin: gpiod.LineSettings(direction=line.Direction.OUTPUT, output_value=line.Value.ACTIVE),
        }
        self._spi = spidev.SpiDev()
        try:
            self._spi.open(0, 0)
            self._spi.mode = SPI_MODE
            self._lines = gpiod.request_lines(
                header_chip(), settings, consumer=CONSUMER, event_buffer_size=EVENT_BUFFER
            )
        except (OSError, HardwareError) as error:
            self._spi.close()
            raise HardwareError(f"cannot open SPI, DRDY and RESET: {error}") from None

    def transfer(self, data: bytes, speed_hz: int) -> bytes:
        return bytes(self._spi.xfer2(list(data), speed_hz, CHIP_SELECT_HOLD_US))

    def hold_reset(self, held: bool) -> None:
        self._lines.set_value(self._reset_pin, self._reset_levels[held])

    def wait_ready(self, timeout_s: float) -> Edge | None:
        if not self._lines.wait_edge_events(timeout_s):
            return None
        # The chips hold one conversion, so only the newest edge has a frame.
        event = self._lines.read_edge_events(EVENT_BUFFER)[-1]
        return Edge(event.line_seqno, event.timestamp_ns)

    def overtaken(self) -> bool:
        return bool(self._lines.wait_edge_events(0))

    def sleep(self, seconds: float) -> None:
        time.sleep(seconds)

    def close(self) -> None:
        self._lines.release()
        self._spi.close()
