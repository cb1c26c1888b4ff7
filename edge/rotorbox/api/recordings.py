"""The pipeline over a whole recording."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from rotorbox.api.pipelines import open_pipeline
from rotorbox.config.detection import Settings
from rotorbox.detect.analysis import Analysis, Collector
from rotorbox.detect.results import Step
from rotorbox.errors import InputError
from rotorbox.formats.layouts import as_layout, named_by
from rotorbox.formats.recording import Recording, quantiser_for
from rotorbox.geometry.layout import Layout


def analyze(
    recording: Recording,
    layout: Layout | Path | str | None = None,
    settings: Settings | None = None,
    on_step: Callable[[Step], None] | None = None,
) -> Analysis:
    """Run the box's pipeline over a recording. The layout and settings default to the recording's own.

    `layout` may also be a catheter's name or a file. `on_step` is called with each `Step` in turn.

    >>> import rotorbox
    >>> analysis = rotorbox.analyze(rotorbox.open_recording("case.hea"), "star20")
    >>> [(rotor.direction, round(rotor.turns_per_second)) for rotor in analysis.rotors]
    [('ccw', 6)]
    """
    return analyze_watched(recording, layout, settings, on_step, shows_spectra=on_step is not None)


def analyze_watched(
    recording: Recording,
    layout: Layout | Path | str | None,
    settings: Settings | None,
    on_step: Callable[[Step], None] | None,
    shows_spectra: bool,
) -> Analysis:
    """As `analyze`, for a caller who can say whether `on_step` reads the steps' spectra."""
    layout = as_layout(layout)
    recording = named_by(recording, layout, settings.ecg if settings else None)
    try:
        pipeline = open_pipeline(
            recording.channels,
            recording.rate_hz,
            layout or recording.layout,
            settings or recording.settings,
            recording.mv_per_count,
            shows_spectra,
        )
    except InputError as error:
        raise InputError(f"{recording.name}: {error}") from error
    collector = Collector(pipeline, recording.name)

    def take(steps: list[Step]) -> None:
        for step in steps:
            collector.add(step)
            if on_step:
                on_step(step)

    quantiser = quantiser_for(recording)
    for block in recording.stream():
        take(pipeline.push(*quantiser.push(block)))
    take(pipeline.finish())
    analysis = collector.result()
    clipping = [f"{recording.name}: {note}" for note in quantiser.clipping_notes()]
    return replace(analysis, warnings=[*recording.warnings, *clipping, *analysis.warnings])
