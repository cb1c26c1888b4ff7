import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from rotorbox.box import modes
from rotorbox.box.acquire.frame_buffer import FrameBuffer
from rotorbox.box.analyse.live_analysis import LiveAnalysis
from rotorbox.box.analyse.overload import REST_S
from rotorbox.box.messages import ModeReading, Progress, Take
from rotorbox.box.plan import live_plan
from rotorbox.config.schema import Config
from rotorbox.geometry.catheters import catheter

WATCHING = modes.Reading({"LAVA": "none"}, alarm=False)


class Bench:
    """A take in a mode that has the alarm units, fed by hand so that the backlog is exactly known."""

    def __init__(self, monkeypatch):
        plan = live_plan(Config(), Path(), catheter("grid16"))
        self.ring, self.sent, self.written = FrameBuffer(plan.chain), [], 0
        mode = SimpleNamespace(update=lambda *_: WATCHING)
        monkeypatch.setattr(modes, "create", lambda *_: mode)
        take = Take(1, 0, plan.inputs(plan.layout), plan.layout, plan.config.detection, "lava")
        self.analysis = LiveAnalysis(take, plan, self.ring, SimpleNamespace(send=self.sent.append, beat=int))

    def run(self, blocks, samples_a_block):
        """The analysis takes at most 250 samples a block, so more than that is overload."""
        for _ in range(blocks):
            for number in range(self.written, self.written + samples_a_block):
                self.ring.put(number, bytes(self.ring.chain.frame_bytes), 0)
            self.written += samples_a_block
            self.analysis.advance()

    def readings(self):
        return [message.reading for message in self.sent if isinstance(message, ModeReading)]


def test_under_overload_the_mode_cannot_tell_and_every_rotor_step_still_goes_out(monkeypatch):
    bench = Bench(monkeypatch)
    bench.run(12, 350)
    paused = bench.readings()[-1]
    assert (paused.alarm, paused.can_tell, paused.page.title) == (False, False, "PAUSED")
    bench.run(round(REST_S / 0.2) + 1, 200)
    assert bench.readings() == [WATCHING, paused, WATCHING]
    times_s = [step.time_s for sent in bench.sent if isinstance(sent, Progress) for step in sent.steps]
    assert len(times_s) == pytest.approx(bench.written / 40, abs=1)


def test_a_backlog_that_is_being_worked_off_is_no_overload(monkeypatch):
    bench = Bench(monkeypatch)
    bench.run(1, 4000)
    bench.run(30, 100)
    assert bench.readings() == [WATCHING]


LATE_KERNELS = """
import gc, sys
from pathlib import Path
import numba, numpy as np
from rotorbox.api.pipelines import open_pipeline
from rotorbox.box import modes
from rotorbox.box.analyse.loading import load_pipeline
from rotorbox.box.plan import live_plan
from rotorbox.channels import to_counts
from rotorbox.config.detection import Settings
from rotorbox.config.schema import AlarmsConfig, Config
from support.episodes import episode

def compiled():
    kernels = [own for own in gc.get_objects() if isinstance(own, numba.core.registry.CPUDispatcher)]
    return {(own.__name__, str(signature)) for own in kernels for signature in own.signatures}

made = episode("rotor", "star20", noise="harsh")
counts, valid = to_counts(made.recording.read())
valid[3000:3008] = valid[5000:5100] = valid[6500:, 3] = False
method, name = sys.argv[1:]
plan = live_plan(Config(detection=Settings(method=method), alarms=AlarmsConfig(mode=name)), Path())
load_pipeline(plan)
before = compiled()
for bipolar in (False, True):
    settings = Settings(method=method, bipolar=bipolar)
    pipeline = open_pipeline(made.recording.channels, 1000, made.layout, settings)
    context = modes.Context.beside(pipeline, made.recording.channels, plan.mv_per_count, plan.config.lava)
    mode = modes.create("stability" if name == "rotor" else name, context)
    for start in range(0, len(counts), 40):
        block = counts[start : start + 40], valid[start : start + 40]
        mode.update(*block, pipeline.push(*block))
print(sorted(compiled() - before))
"""


@pytest.mark.parametrize(
    ("method", "mode"),
    [("ring", "rotor"), ("flow", "rotor"), ("phase", "rotor"), ("ring", "complexity"), ("ring", "lava")],
)
def test_loading_leaves_no_kernel_for_a_live_sample_to_wait_for(method, mode):
    printed = subprocess.check_output(
        [sys.executable, "-c", LATE_KERNELS, method, mode], cwd=Path(__file__).parents[2], text=True
    )
    assert printed.strip() == "[]"
