"""`rotorbox info`: what a recording holds."""

import click

from rotorbox.cli.options import json_option, rate_option, unit_option
from rotorbox.cli.output import print_json, printable, warn
from rotorbox.formats.opening import open_recording
from rotorbox.formats.recording import Recording


@click.command("info")
@click.argument("path", metavar="REC")
@rate_option
@unit_option
@json_option
def command(path: str, rate_hz: float | None, unit: str | None, as_json: bool) -> None:
    """Show a recording's rate, length and channels."""
    recording = open_recording(path, rate_hz, unit)
    for warning in recording.warnings:
        warn(warning)
    if as_json:
        print_json(_document(recording))
    else:
        click.echo("\n".join(map(printable, _lines(recording))))


def _document(recording: Recording) -> dict[str, object]:
    layout = recording.layout
    return {
        "format": recording.format,
        "rate_hz": recording.rate_hz,
        "samples": recording.samples,
        "duration_s": recording.duration_s,
        "channels": [{"name": c.name, "unit": c.unit, "role": c.role} for c in recording.channels],
        "layout": layout
        and [
            {"name": n, "position_mm": xyz} for n, xyz in zip(layout.names, layout.positions_mm, strict=True)
        ],
        "warnings": recording.warnings,
    }


def _lines(recording: Recording) -> list[str]:
    lines = [
        f"{recording.name}: {recording.format}",
        f"{recording.samples} samples at {recording.rate_hz:.10g} Hz, {recording.duration_s:.3f} s",
    ]
    if recording.layout:
        lines.append(f"layout: {recording.layout.name}, {len(recording.layout)} electrodes")
    rows = [("channel", "role", "unit"), *((c.name, c.role, c.unit) for c in recording.channels)]
    width = max(len(name) for name, _, _ in rows)
    return [*lines, "", *(f"{name:{width}}  {role:5}  {unit}".rstrip() for name, role, unit in rows)]
