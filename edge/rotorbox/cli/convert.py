"""`rotorbox convert`: a recording in another format."""

from pathlib import Path

import click

from rotorbox.cli.options import rate_option, unit_option
from rotorbox.cli.output import printable, progress, warn
from rotorbox.formats.assembly import markers
from rotorbox.formats.opening import open_recording
from rotorbox.formats.writing import write_recording


@click.command("convert")
@click.argument("path", metavar="REC")
@click.argument("output", metavar="OUT", type=click.Path(path_type=Path))
@rate_option
@unit_option
def command(path: str, output: Path, rate_hz: float | None, unit: str | None) -> None:
    """Write a recording as .bdf, .edf, .hea or .csv."""
    recording = open_recording(path, rate_hz, unit)
    with progress(2 * recording.samples, f"Writing {output.name}") as advance:
        warnings = write_recording(recording, output, advance)
    for warning in (*recording.warnings, *warnings):
        warn(warning)
    extras = {
        "markers": output.suffix.lower() not in (".bdf", ".edf") and markers(recording),
        "layout": recording.layout,
        "settings": recording.settings,
    }
    if left := [name for name, present in extras.items() if present]:
        warn(f"{output.name}: does not carry the {' or '.join(left)} of {recording.name}")
    click.echo(printable(f"{output}: {len(recording.channels)} channels, {recording.duration_s:.3f} s"))
