"""The service as the SD image runs it. The paths here are those of the files under image/rootfs."""

import logging
from pathlib import Path

from rotorbox.box.update.bundles import Release, Verifier
from rotorbox.box.update.panel import Panel
from rotorbox.box.update.service import Service
from rotorbox.box.update.settings import SettingsStore
from rotorbox.box.update.slots import Slots
from rotorbox.box.update.sticks import Sticks

USER = "rotorbox"
RUNTIME = Path("/run/rotorbox")


def main() -> None:
    logging.basicConfig(level=logging.INFO, format="%(message)s")
    sticks = Sticks(Path("/dev/sticks"), Path("/media"), RUNTIME, USER)
    service = Service(
        running=Release.parse(Path("/etc/rotorbox-release").read_text()),
        card=Path("/boot/firmware"),
        slots=Slots(Path("/proc/cmdline").read_text()),
        verifier=Verifier(Path("/etc/rauc/system.conf")),
        settings=SettingsStore(Path("/data/rotorbox"), USER),
        sticks=sticks,
        panel=Panel(RUNTIME, meanwhile=sticks.refresh),
    )
    service.start()
    while True:
        service.step()


if __name__ == "__main__":
    main()
