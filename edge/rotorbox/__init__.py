"""Rotor detection in electrograms. The names in `__all__` are the public interface; the rest is internal."""

from importlib import import_module
from typing import TYPE_CHECKING

from rotorbox._version import __version__
from rotorbox.errors import InputError, RotorboxError

if TYPE_CHECKING:
    from rotorbox.detect.analysis import analyze
    from rotorbox.formats.layouts import load_layout
    from rotorbox.formats.opening import open_recording
    from rotorbox.settings import Settings

__all__ = [
    "InputError",
    "RotorboxError",
    "Settings",
    "__version__",
    "analyze",
    "load_layout",
    "open_recording",
]

# Imported on first use, so that the box's small processes do not pay for the detector.
_HOMES = {
    "analyze": "detect.analysis",
    "load_layout": "formats.layouts",
    "open_recording": "formats.opening",
    "Settings": "settings",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'rotorbox' has no attribute {name!r}")
    return getattr(import_module(f"rotorbox.{_HOMES[name]}"), name)
