"""Opening a recording of any format."""

from pathlib import Path

from rotorbox.formats import wfdb_records
from rotorbox.formats.assembly import Hints
from rotorbox.formats.recording import Recording


def open_recording(path: str | Path, rate_hz: float | None = None, unit: str | None = None) -> Recording:
    path = Path(path)
    return wfdb_records.read(path if path.is_file() else Path(f"{path}.hea"), Hints(rate_hz, unit))
