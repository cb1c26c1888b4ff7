"""The one configuration file, `rotorbox.toml`."""

from pathlib import Path
from typing import Annotated, Literal

import msgspec
from msgspec import Meta
from msgspec.structs import replace

from rotorbox.box import modes
from rotorbox.box.typed_toml import read_toml
from rotorbox.channels import name_key
from rotorbox.errors import InputError
from rotorbox.geometry.catheters import CATHETERS
from rotorbox.settings import Settings, Table
from rotorbox.studies.lava.settings import LavaSettings

VERSION = 1
INPUTS_PER_CHIP = 8
MAX_CHIPS = 10
BUS_PINS = {2: "I2C", 3: "I2C", 8: "SPI", 9: "SPI", 10: "SPI", 11: "SPI"}

Pin = Annotated[int, Meta(ge=2, le=27)]
Name = Annotated[str, Meta(min_length=1, max_length=64)]


class AdcConfig(Table, frozen=True, kw_only=True):
    chips: Annotated[int, Meta(ge=1, le=MAX_CHIPS)] = 9
    rate_hz: Literal[500, 1000, 2000] = 1000
    gain: Literal[1, 2, 3, 4, 6, 8, 12] = 1
    reference_mv: Literal[2400, 4000] = 2400
    lead_off: bool = True
    spi_hz: Annotated[int, Meta(ge=1_000_000, le=20_000_000)] = 12_000_000


class InputsConfig(Table, frozen=True, kw_only=True):
    catheter: str | None = None
    """A built-in name, a CSV file or "none". Unset, it is grid64, and for a replay the file's own."""
    ecg: tuple[Name, ...] = ("II",)
    """ECG leads, from the chain's last input downwards."""
    names: tuple[Name, ...] = ()
    """Inputs from the first upwards. Without them, the catheter's electrodes are wired in its order."""
    mv_per_volt: Annotated[float, Meta(ge=0.01, le=1000)] = 1.0
    """Millivolts at the catheter for each volt that the amplifier puts out."""
    attenuation: Annotated[float, Meta(ge=1, le=100)] = 5.0


class AlarmsConfig(Table, frozen=True, kw_only=True):
    mode: str = modes.ROTOR
    sound: bool = True
    vibration: bool = True
    mute_s: Annotated[float, Meta(ge=5, le=600)] = 120.0

    def __post_init__(self) -> None:
        if self.mode.casefold() not in modes.CHOICES:
            raise ValueError(f"mode must be one of {', '.join(modes.CHOICES)}")
        msgspec.structs.force_setattr(self, "mode", self.mode.casefold())


class PinsConfig(Table, frozen=True, kw_only=True):
    """BCM numbers."""

    backend: Literal["auto", "rpi", "gpiod"] = "auto"
    drdy: Pin = 25
    reset: Pin = 24
    rotor_led: Pin = 17
    ready_led: Pin = 27
    fault_led: Pin = 22
    buzzer: Pin = 18
    motor: Pin = 23
    button: Pin = 26

    def __post_init__(self) -> None:
        users = dict(BUS_PINS)
        for name, pin in msgspec.structs.asdict(self).items():
            if name != "backend" and users.setdefault(pin, name) != name:
                raise ValueError(f"{name} and {users[pin]} both use pin {pin}")


class DisplayConfig(Table, frozen=True, kw_only=True):
    controller: Literal["ssd1306", "sh1106"] = "ssd1306"
    address: Literal[0x3C, 0x3D] = 0x3C
    upside_down: bool = False


class RecorderConfig(Table, frozen=True, kw_only=True):
    enabled: bool = True
    """Whether recording starts by itself."""
    reserve_mb: Annotated[int, Meta(ge=1, le=100_000_000)] = 200
    """Recording stops when less than this is free."""


class MonitorConfig(Table, frozen=True, kw_only=True):
    enabled: bool = True
    host: Annotated[str, Meta(min_length=1)] = "127.0.0.1"
    port: Annotated[int, Meta(ge=0, le=65535)] = 8750
    """0 takes any free port."""
    names: tuple[str, ...] = ()
    """Host names by which a browser may ask for the page, besides the box's addresses."""


class EmulatorConfig(Table, frozen=True, kw_only=True):
    enabled: bool = False
    replay: str | None = None
    fast: bool = False
    loop: bool = False


class Config(Table, frozen=True, kw_only=True):
    version: Annotated[int, Meta(ge=1)] = VERSION
    adc: AdcConfig = AdcConfig()
    inputs: InputsConfig = InputsConfig()
    detection: Settings = Settings()
    lava: LavaSettings = LavaSettings()
    alarms: AlarmsConfig = AlarmsConfig()
    pins: PinsConfig = PinsConfig()
    display: DisplayConfig = DisplayConfig()
    recorder: RecorderConfig = RecorderConfig()
    monitor: MonitorConfig = MonitorConfig()
    emulator: EmulatorConfig = EmulatorConfig()

    def __post_init__(self) -> None:
        names = [name_key(name) for name in (*self.inputs.names, *self.inputs.ecg)]
        if len(names) > self.adc.chips * INPUTS_PER_CHIP:
            raise ValueError(f"[inputs] names {len(names)} inputs, more than adc.chips provides")
        for name in names:
            if names.count(name) > 1:
                raise ValueError(f"[inputs] has two inputs named {name!r}")


def load_config(path: Path | str) -> Config:
    """Read and check a configuration. The files that it names are relative to its own folder."""
    path = Path(path)
    config = read_toml(path, Config, VERSION)

    def beside(name: str | None) -> str | None:
        if name and "\0" in name:
            raise InputError(f"{path}: {name!r} is not a file name")
        return str(path.absolute().parent / name) if name else None

    detection, catheter = config.detection, config.inputs.catheter
    is_built_in = catheter is not None and catheter.casefold() in (*CATHETERS, "none")
    catheter = catheter.casefold() if catheter and is_built_in else beside(catheter)
    return replace(
        config,
        inputs=replace(config.inputs, catheter=catheter),
        emulator=replace(config.emulator, replay=beside(config.emulator.replay)),
        detection=replace(
            detection,
            quality=replace(detection.quality, model=beside(detection.quality.model)),
            flow=replace(detection.flow, template=beside(detection.flow.template)),
        ),
    )
