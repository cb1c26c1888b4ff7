"""A 128 x 64 SSD1306 or SH1106 panel on I2C, through luma.oled, that survives a failing bus."""

import warnings
from typing import Any, Literal

from luma.core.error import Error as LumaError
from luma.core.interface.serial import i2c
from luma.oled.device import sh1106, ssd1306
from PIL.Image import Image

from rotorbox_hw.errors import HardwareError

WIDTH, HEIGHT = 128, 64
I2C_PORT = 1
Controller = Literal["ssd1306", "sh1106"]


class _Outbox:
    """Stands in for luma's serial interface, and keeps what luma would have sent."""

    def __init__(self) -> None:
        self._messages: list[tuple[bool, list[int]]] = []

    def command(self, *command: int) -> None:
        self._messages.append((False, list(command)))

    def data(self, data: list[int]) -> None:
        self._messages.append((True, data))

    def cleanup(self) -> None:
        pass

    def take(self) -> list[tuple[bool, list[int]]]:
        messages, self._messages = self._messages, []
        return messages


class Oled:
    """`bus` is an SMBus, or None for the Pi's own.

    luma keeps every device until exit and starts a panel only when it makes one. So there is one device,
    and its start-up sequence is kept and sent again after each failure.
    """

    def __init__(
        self, controller: Controller, address: int = 0x3C, upside_down: bool = False, bus: Any = None
    ) -> None:
        self._address, self._bus = address, bus
        self._outbox = _Outbox()
        self._serial: Any = None
        kind = {"ssd1306": ssd1306, "sh1106": sh1106}[controller]
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # luma's use of Pillow
            self._device = kind(self._outbox, WIDTH, HEIGHT, rotate=2 if upside_down else 0)
        self._device.persist = True
        self._start_up = self._outbox.take()

    def show(self, image: Image) -> None:
        """Raises `HardwareError`, after which the next call starts the panel afresh."""
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            self._device.display(image)
        messages = self._outbox.take()
        try:
            if self._serial is None:
                self._serial = i2c(bus=self._bus, port=I2C_PORT, address=self._address)
                messages = self._start_up + messages
            for is_data, message in messages:
                if is_data:
                    self._serial.data(message)
                else:
                    self._serial.command(*message)
        except (LumaError, OSError) as error:
            self.close()
            raise HardwareError(f"the OLED does not answer ({error}): check I2C and its wires") from None

    def close(self) -> None:
        """The picture stays."""
        if self._serial is not None:
            self._serial.cleanup()
            self._serial = None
