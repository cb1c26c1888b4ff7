"""The Pi's back ends, on stand-ins for the kernel. gpiod's own settings and events are the real ones."""

import sys
from contextlib import nullcontext
from types import SimpleNamespace
from unittest.mock import Mock

import numpy as np
import pytest

from rotorbox_hw import ads1298_linux, linux
from rotorbox_hw.ads1298 import Ads1298, Chain
from rotorbox_hw.ads1298_emulator import EmulatedChain
from rotorbox_hw.errors import HardwareError
from rotorbox_hw.pins import GpiodPins, RpiPins, open_pins

gpiod = pytest.importorskip("gpiod")
Value = gpiod.line.Value


@pytest.fixture
def lines(tmp_path, monkeypatch):
    labels = {"gpiochip0": "raspberrypi-exp-gpio", "gpiochip1": "pinctrl-bcm2711"}
    for name in labels:
        (tmp_path / name).touch()

    def chip(path):
        return nullcontext(Mock(get_info=lambda: SimpleNamespace(label=labels[path[-9:]])))

    def request_lines(path, config, consumer, event_buffer_size=None):
        assert path.endswith("gpiochip1")
        request.settings = config
        return request

    request = Mock(spec=gpiod.LineRequest)
    monkeypatch.setattr(linux, "DEVICES", tmp_path)
    monkeypatch.setattr(gpiod, "Chip", chip)
    monkeypatch.setattr(gpiod, "request_lines", request_lines)
    return request


def test_the_driver_reads_a_chain_through_spidev_and_gpiod(lines, tmp_path, monkeypatch):
    chain = EmulatedChain(2, lambda position: iter([np.full((9, 16), 1.2)]))
    queue = []

    def wait_edge_events(timeout_s):
        if timeout_s and (edge := chain.wait_ready(timeout_s)):
            for behind in (1, 0):
                queue.append(gpiod.EdgeEvent(2, edge.time_ns - behind, 25, 0, edge.number + 5 - behind))
        return bool(queue)

    lines.wait_edge_events = wait_edge_events
    lines.read_edge_events = lambda limit: [queue.pop(0) for _ in range(len(queue))]
    lines.set_value = lambda pin, value: chain.hold_reset((pin, value) == (24, Value.INACTIVE))
    spi = Mock(xfer2=lambda data, speed_hz, delay_us: list(chain.transfer(bytes(data), speed_hz)))
    monkeypatch.setitem(sys.modules, "spidev", Mock(SpiDev=lambda: spi))
    monkeypatch.setattr(ads1298_linux, "SPI_DEVICE", tmp_path)
    monkeypatch.setattr(ads1298_linux, "time", chain)

    adc = Ads1298(ads1298_linux.LinuxPort(drdy_pin=25, reset_pin=24), Chain(chips=2))
    adc.start()
    edge, frame = adc.read_frame(0.1)
    assert (spi.mode, lines.settings[25].edge_detection, edge.number) == (1, gpiod.line.Edge.FALLING, 6)
    assert adc.chain.decode(np.frombuffer(frame, np.uint8)[None])[0].tolist() == [[2**22] * 16]


def test_gpiod_takes_over_where_rpi_gpio_is_absent(lines, monkeypatch):
    monkeypatch.setitem(sys.modules, "RPi.GPIO", None)
    pins = open_pins("auto", [17, 18], 26)
    assert isinstance(pins, GpiodPins)
    assert lines.settings[17, 18].output_value == Value.INACTIVE
    assert lines.settings[26].bias == gpiod.line.Bias.PULL_UP
    pins.write(18, True)
    lines.set_value.assert_called_once_with(18, Value.ACTIVE)
    lines.get_value.side_effect = [Value.ACTIVE, Value.INACTIVE]
    assert [pins.pressed(), pins.pressed()] == [False, True]
    with pytest.raises(HardwareError, match=r"RPi\.GPIO is not installed"):
        open_pins("rpi", [17], 26)


def test_rpi_gpio_starts_low_and_polls_the_button(monkeypatch):
    gpio = Mock(input=Mock(side_effect=[1, 0]))
    monkeypatch.setitem(sys.modules, "RPi.GPIO", gpio)
    pins = open_pins("auto", [17, 18], 26)
    assert isinstance(pins, RpiPins)
    gpio.setmode.assert_called_once_with(gpio.BCM)
    gpio.setup.assert_any_call([17, 18], gpio.OUT, initial=gpio.LOW)
    pins.write(17, True)
    gpio.output.assert_called_once_with(17, True)
    assert [pins.pressed(), pins.pressed()] == [False, True]
    gpio.add_event_detect.assert_not_called()
