"""A rehearsal on a made-up signal, so that no live sample waits for a model or a kernel to load."""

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
from rotorbox.config.detection import Settings
from rotorbox.config.schema import ROTOR_MODE
from rotorbox.detect.results import Step
from rotorbox.dsp.rates import longest_gap
from rotorbox.errors import RotorboxError

LOADING_S = 5.0

Update = tuple[Counts, Mask, list[Step]]


def load_pipeline(plan: Plan) -> list[Trouble]:
    """With the plan's method and mode. A mode that is chosen later loads its kernels as it needs them."""
    load_decoder()
    first = _load(plan, plan.config.detection)
    if first and (second := _load(plan, without_forest(plan.config.detection))):
        return [Trouble(FaultCode.SETTINGS, second)]
    return [Trouble(FaultCode.MODEL, first)]


def rehearse(plan: Plan, settings: Settings, lost: slice) -> tuple[modes.Context, list[Update]]:
    """Run a pipeline on a rotor that lacks the `lost` samples. Gives what a mode needs to follow suit."""
    channels, rate_hz = tuple(plan.inputs(plan.layout).values()), plan.chain.rate_hz
    pipeline = open_pipeline(channels, rate_hz, plan.layout, settings, plan.mv_per_count)
    counts = synthetic_rotor(channels, plan.layout, rate_hz, plan.mv_per_count, LOADING_S)
    valid = np.ones(counts.shape, dtype=bool)
    valid[lost] = False
    updates = []
    for start in range(0, len(counts), rate_hz // 4):
        block = counts[start : start + rate_hz // 4], valid[start : start + rate_hz // 4]
        updates.append((*block, pipeline.push(*block)))
    return modes.Context.beside(pipeline, channels, plan.mv_per_count, plan.config.lava), updates


def _load(plan: Plan, settings: Settings) -> str | None:
    """Gives the reason if the pipeline cannot run."""
    start = -plan.chain.rate_hz // 2
    bridged = slice(start, start + longest_gap(plan.chain.rate_hz))  # Bridging has kernels too.
    try:
        context, updates = rehearse(plan, settings, bridged)
    except RotorboxError as error:
        return str(error)
    if plan.config.alarms.mode != ROTOR_MODE:
        with suppress(Exception):  # The take reports a mode that fails, and rotor alarms go on without it.
            mode = modes.create(plan.config.alarms.mode, context)
            for update in updates:
                mode.update(*update)
    return None
