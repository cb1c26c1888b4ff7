"""An episode on disk: the record, with its layout and its truth beside it."""

from collections.abc import Callable
from pathlib import Path

import msgspec
import numpy as np

from rotorbox.arrays import Floats
from rotorbox.formats.atomic import atomic_write
from rotorbox.formats.layouts import write_layout
from rotorbox.formats.writing import write_recording
from rotorbox.sim.episodes import Episode


def companions(path: Path) -> tuple[Path, Path]:
    """The paths of a record's layout and truth."""
    return path.with_suffix(".layout.csv"), path.with_suffix(".truth.json")


def save_episode(
    episode: Episode, path: Path, on_progress: Callable[[int], None] | None = None
) -> tuple[str, ...]:
    """Write all three, and return the writer's warnings. WFDB has 16 bits, which every reader takes."""
    layout_path, truth_path = companions(path)
    warnings = write_recording(episode.recording, path, on_progress, bits=16)
    write_layout(episode.layout, layout_path)
    with atomic_write(truth_path) as file:
        file.write(msgspec.json.encode(episode.truth, enc_hook=_rounded) + b"\n")
    return warnings


def _rounded(values: Floats) -> object:
    return np.round(values, 4).tolist()
