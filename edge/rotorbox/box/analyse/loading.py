"""A rehearsal on a made-up signal, so that no live sample waits for a model or a kernel to load."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from rotorbox.api.pipelines import open_pipeline
from rotorbox.arrays import Counts, Mask
from rotorbox.box import modes
from rotorbox.box.analyse.compiled_cursor import load_decoder
from rotorbox.box.analyse.synthetic_rotor import synthetic_rotor
from rotorbox.box.messages import Trouble
from rotorbox.box.plan import Plan, without_forest
from rotorbox.box.supervise.faults import FaultCode
from rotorbox.channels import Channel
from rotorbox.config.detection import Settings
from rotorbox.config.schema import ROTOR_MODE
from rotorbox.dsp.rates import longest_gap
from rotorbox.errors import RotorboxError

LOADING_S = 5.0


def load_pipeline(plan: Plan) -> list[Trouble]:
    """With the plan's method and mode. A mode that is chosen later loads its kernels as it needs them."""
    load_decoder()
    first = _rehearse(plan, plan.config.detection)
    if first and (second := _rehearse(plan, without_forest(plan.config.detection))):
        return [Trouble(FaultCode.SETTINGS, second)]
    return [Trouble(FaultCode.MODEL, first)]


def _rehearse(plan: Plan, settings: Settings) -> str | None:
    """Gives the reason if the pipeline cannot run."""
    channels = tuple(plan.inputs(plan.layout).values())
    try:
        pipeline = open_pipeline(channels, plan.chain.rate_hz, plan.layout, settings, plan.mv_per_count)
        blocks = [(*block, pipeline.push(*block)) for block in _blocks(plan, channels)]
    except RotorboxError as error:
        return str(error)
    if plan.config.alarms.mode != ROTOR_MODE:
        context = modes.Context.beside(pipeline, channels, plan.mv_per_count, plan.config.lava)
        with suppress(Exception):  # The take reports a mode that fails, and rotor alarms go on without it.
            mode = modes.create(plan.config.alarms.mode, context)
            for block in blocks:
                mode.update(*block)
    return None


def _blocks(plan: Plan, channels: tuple[Channel, ...]) -> Iterator[tuple[Counts, Mask]]:
    rate_hz = plan.chain.rate_hz
    counts = synthetic_rotor(channels, plan.layout, rate_hz, plan.mv_per_count, LOADING_S)
    valid = np.ones(counts.shape, dtype=bool)
    valid[-rate_hz // 2 :][: longest_gap(rate_hz)] = False  # Bridging has kernels too.
    for start in range(0, len(counts), rate_hz // 4):
        yield counts[start : start + rate_hz // 4], valid[start : start + rate_hz // 4]
