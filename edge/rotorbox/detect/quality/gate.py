"""The EGM-quality forest, run on a sliding window of every electrogram."""

from pathlib import Path

from rotorbox.arrays import Counts, Floats, Mask
from rotorbox.config.detection import QualitySettings
from rotorbox.detect.quality.features import FEATURE_SET
from rotorbox.detect.quality.window import SlidingWindow
from rotorbox.errors import InputError
from rotorbox_models.container import ModelError
from rotorbox_models.forest import SHIPPED_MODEL, Forest


class QualityModelError(InputError):
    """The quality model is missing or damaged. Nothing is ever rated without it."""


def load_forest(model: str | None) -> Forest:
    """The model at a path, or the shipped one."""
    path = SHIPPED_MODEL if model is None else Path(model).expanduser()
    try:
        return Forest.load(path, FEATURE_SET)
    except ModelError as error:
        raise QualityModelError(f"{path}: the quality model {error}") from None


class QualityGate:
    """`neighbours` is channels x channels, and all false without a layout."""

    def __init__(
        self, channels: int, neighbours: Mask, settings: QualitySettings, mv_per_count: float
    ) -> None:
        self._forest = load_forest(settings.model)
        self._window = SlidingWindow(channels, neighbours, mv_per_count)

    def update(self, raw: Counts, clean: Counts, mains_hz: float | None) -> Floats | None:
        """Take one step. Once a second, give each channel's probability of being poor."""
        features = self._window.push(raw, clean, mains_hz)
        return None if features is None else self._forest.predict(features)

    def reset(self) -> None:
        """Forget everything before a gap."""
        self._window.reset()
