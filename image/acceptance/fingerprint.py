"""Print a digest of the fixed-point front end's output for a recording. Runs on the host and on the box."""

import hashlib
import platform
import sys

from rotorbox.dsp.frontend import FrontEnd
from rotorbox.formats.opening import open_recording

recording = open_recording(sys.argv[1])
*electrograms, ecg = range(len(recording.channels))
front_end = FrontEnd(recording.rate_hz, electrograms, ecg)
digest, values = hashlib.sha256(), 0
for counts, valid in recording.counts():
    for step in front_end.push(counts, valid):
        for signal in (step.raw, step.clean, step.slope):
            digest.update(signal.tobytes())
            values += int((signal != 0).sum())
print(platform.machine(), values, digest.hexdigest())
