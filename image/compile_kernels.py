"""Make Numba compile every kernel that the box can call. The image's build runs this under emulation.

It fails if a kernel of the box's is left out, since the box would compile that one while samples wait.
"""

import pkgutil
import sys
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from typing import get_args

import msgspec
from numba.core.dispatcher import Dispatcher

import rotorbox.box
from rotorbox.box import modes
from rotorbox.box.analyse.loading import load_pipeline, rehearse
from rotorbox.box.plan import Plan, live_plan
from rotorbox.config.detection import Method
from rotorbox.config.schema import MODES, ROTOR_MODE, Config
from rotorbox.errors import InputError

METHODS = [{"detection": {"method": method}} for method in get_args(Method)]
# Settings that can lead to other kernels, or to other types of argument.
WIRINGS = [
    {},
    {"adc": {"rate_hz": 500}},
    {"adc": {"rate_hz": 2000}},
    {"inputs": {"catheter": "basket64"}},
    {"inputs": {"ecg": []}},
]


def plan_for(settings: object) -> Plan:
    return live_plan(msgspec.convert(settings, Config), Path())


def run_as_live(plan: Plan) -> None:
    """What loading the pipeline leaves out: the other modes, and a gap too long to bridge."""
    rate_hz = plan.chain.rate_hz
    context, updates = rehearse(plan, plan.config.detection, lost=slice(-rate_hz // 2, -rate_hz // 4))
    for name in {*modes.ALWAYS, *MODES} - {ROTOR_MODE}:
        try:
            mode = modes.create(name, context)
        except InputError:  # Not every mode suits every wiring.
            continue
        for update in updates:
            mode.update(*update)


def kernels_of_the_box() -> Iterator[Dispatcher]:
    for module in pkgutil.walk_packages(rotorbox.box.__path__, "rotorbox.box."):
        import_module(module.name)
    for name, module in list(sys.modules.items()):
        # The box borrows from the simulator, but never grows tissue.
        if name.startswith("rotorbox") and not name.startswith("rotorbox.sim"):
            yield from (value for value in vars(module).values() if isinstance(value, Dispatcher))


def left_out() -> list[str]:
    """A kernel that another calls is part of its caller's machine code, so it need not have been called."""
    kernels = set(kernels_of_the_box())
    called = {name for kernel in kernels for name in kernel.py_func.__code__.co_names}
    return sorted(
        f"{kernel.__module__}.{kernel.__name__}"
        for kernel in kernels
        if not kernel.signatures and kernel.__name__ not in called
    )


def main() -> None:
    for settings in METHODS:
        for trouble in load_pipeline(plan_for(settings)):
            if trouble.detail:
                sys.exit(f"the pipeline does not load with {settings}: {trouble.detail}")
    for settings in WIRINGS:
        run_as_live(plan_for(settings))
    if names := left_out():
        sys.exit(f"image/compile_kernels.py never reaches {', '.join(names)}")


if __name__ == "__main__":
    main()
