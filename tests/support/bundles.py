"""Real RAUC bundles, small ones, and the image's own RAUC configuration."""

import os
import random
import shutil
import subprocess
from pathlib import Path

import pytest

IMAGE = Path(__file__).resolve().parents[2] / "image"
MANIFEST = """\
[update]
compatible={compatible}
version={release}
[bundle]
format={format}
[image.system]
filename=system.img
"""


def needs(*programs):
    """Skip where a program is missing, except in CI, which must install it."""
    missing = [name for name in programs if not shutil.which(name)]
    return pytest.mark.skipif(bool(missing) and not os.environ.get("CI"), reason=f"needs {missing}")


class Signer:
    """Whoever builds an image. With `clock`, their computer stands at that date."""

    def __init__(self, folder, clock=None):
        self._folder = folder
        self._prefix = ["faketime", "-f", f"{clock} 00:00:00"] if clock else []
        self._run(
            "openssl req -x509 -newkey rsa:2048 -nodes -days 30 -subj /CN=test -keyout key.pem -out cert.pem"
        )
        self.rauc_config = folder / "system.conf"
        shipped = (IMAGE / "rootfs/etc/rauc/system.conf").read_text()
        self.rauc_config.write_text(shipped.replace("/etc/rauc/keyring.pem", str(folder / "cert.pem")))

    def bundle(self, path, release, compatible="rotorbox-pi4", format="verity"):
        content = self._folder / "content"
        content.mkdir(exist_ok=True)
        (content / "system.img").write_bytes(random.Random(0).randbytes(1 << 16))
        manifest = MANIFEST.format(compatible=compatible, release=release, format=format)
        (content / "manifest.raucm").write_text(manifest)
        self._run("rauc bundle --cert cert.pem --key key.pem content made.raucb")
        return Path(shutil.move(self._folder / "made.raucb", path))

    def _run(self, command):
        subprocess.run([*self._prefix, *command.split()], cwd=self._folder, check=True, capture_output=True)


def flip_byte(path, offset):
    content = bytearray(path.read_bytes())
    content[offset] ^= 0xFF
    path.write_bytes(content)
