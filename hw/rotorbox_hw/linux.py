"""Finding the Raspberry Pi's header and the libraries that drive it."""

from importlib import import_module
from pathlib import Path
from typing import Any

from rotorbox_hw.errors import HardwareError

CONSUMER = "rotorbox"
DEVICES = Path("/dev")
HEADER_LABELS = ("pinctrl-bcm2711", "pinctrl-bcm2835", "pinctrl-rp1")


def require(module: str) -> Any:
    try:
        return import_module(module)
    except ImportError:
        raise HardwareError(f"{module} is not installed: pip install 'rotorbox[pi]'") from None
    except RuntimeError as error:  # RPi.GPIO refuses to load on any other computer
        raise HardwareError(f"{module}: {error}") from None


def header_chip() -> str:
    """The GPIO chip of the 40-pin header. Its number varies with the kernel, and its label does not."""
    for path in sorted(DEVICES.glob("gpiochip*")):
        try:
            with require("gpiod").Chip(str(path)) as chip:
                if chip.get_info().label in HEADER_LABELS:
                    return str(path)
        except PermissionError:
            raise HardwareError(f"{path}: permission denied; add this user to the gpio group") from None
    raise HardwareError(f"no {DEVICES}/gpiochip* belongs to a Raspberry Pi's header")
