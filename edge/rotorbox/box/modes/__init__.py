"""Analyses that run live beside the rotor pipeline. Each is a module here with `create(context) -> Mode`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from importlib import import_module
from typing import TYPE_CHECKING, Protocol

from rotorbox.arrays import Counts, Mask
from rotorbox.channels import Channel
from rotorbox.config.detection import Settings
from rotorbox.config.lava import LavaSettings
from rotorbox.detect.results import Step
from rotorbox.geometry.layout import Layout

if TYPE_CHECKING:
    from rotorbox.detect.pipeline import Pipeline

ALWAYS: tuple[str, ...] = ("stability",)
"""Modes that only add readouts, and run whatever is chosen."""


@dataclass(frozen=True)
class Context:
    channels: tuple[Channel, ...]
    """The columns of the counts, ECG leads included."""
    rate_hz: float
    mv_per_count: float
    settings: Settings
    names: tuple[str, ...]
    """The electrogram channels, which the arrays of a `Step` follow."""
    layout: Layout | None
    electrodes: tuple[int, ...]
    """For each electrode of `layout`, its index into `names`."""
    lava: LavaSettings = field(default_factory=LavaSettings)

    @classmethod
    def beside(
        cls, pipeline: "Pipeline", channels: tuple[Channel, ...], mv_per_count: float, lava: LavaSettings
    ) -> "Context":
        electrodes = tuple(pipeline.electrodes.tolist())
        return cls(
            channels,
            pipeline.rate_hz,
            mv_per_count,
            pipeline.settings,
            pipeline.names,
            pipeline.layout,
            electrodes,
            lava,
        )


@dataclass(frozen=True)
class Page:
    """A mode's OLED page: up to 4 very large letters, beside a title of 9 and above a line of 21."""

    large: str
    title: str
    detail: str = ""


@dataclass(frozen=True)
class Reading:
    readouts: Mapping[str, str] = field(default_factory=dict)
    """For the monitor: label, and value with its unit."""
    page: Page | None = None
    """Shown in place of "no rotor". A rotor alarm, "cannot tell" and faults come first."""
    alarm: bool | None = None
    """Anything but None takes the alarm units over from the rotor detector, and its page comes first."""
    can_tell: bool = True
    """For a mode that has the alarm units: false while it could not see what it looks for."""


class Mode(Protocol):
    def update(self, counts: Counts, valid: Mask, steps: Sequence[Step]) -> Reading:
        """Take a block of any length and the steps that it completed, which may be none.

        A gap comes as rows with nothing valid. This runs after the block's rotor alarms have gone out,
        but holds up the next block's, so it should take a few milliseconds at most.
        """


def create(name: str, context: Context) -> Mode:
    """Raises `InputError` if the mode cannot work on these channels."""
    mode: Mode = import_module(f"{__name__}.{name}").create(context)
    return mode
