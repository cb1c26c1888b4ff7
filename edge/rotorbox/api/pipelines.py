"""Setting a pipeline up from settings, which may name files. The pipeline itself reads none."""

from collections.abc import Sequence

from rotorbox.channels import MV_PER_COUNT, Channel
from rotorbox.channels.matching import suggestion
from rotorbox.channels.wiring import wire
from rotorbox.config.detection import Settings
from rotorbox.detect.pipeline import Pipeline
from rotorbox.geometry.layout import Layout


def open_pipeline(
    channels: Sequence[Channel],
    rate_hz: float,
    layout: Layout | None = None,
    settings: Settings | None = None,
    mv_per_count: float = MV_PER_COUNT,
    shows_spectra: bool = True,
) -> Pipeline:
    """Raises `InputError` if the channels, the layout, the settings or a file that they name is unusable."""
    settings = (settings or Settings()).checked()
    template = None
    if settings.method == "flow" and settings.flow.template is not None:
        from rotorbox.formats.flow_templates import read_template
        from rotorbox.geometry.surface import surface_of

        if wired := wire(channels, layout, settings.ecg).layout:
            template = read_template(settings.flow.template, surface_of(wired))
    pipeline = Pipeline(channels, rate_hz, layout, settings, mv_per_count, template, shows_spectra)
    if layout is None and (advice := suggestion(channels)):
        pipeline.warnings.append(f"rotors need a layout; {advice}")
    return pipeline
