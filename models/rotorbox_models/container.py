"""The label inside a forest's `.tflite` file: its format, the features that it takes, and a checksum.

The label is the model's description string. It is checked before any runtime parses the file.
"""

import hashlib
import re

FORMAT_VERSION = 1
MAX_BYTES = 200_000
BLANK_DIGEST = "0" * 64
_LABEL = re.compile(rb"rotorbox-forest/(\d{1,9}) (?:features=([\w.-]+) sha256=([0-9a-f]{64}))?")


class ModelError(Exception):
    """A model that cannot be used or made. The message gives the cause."""


def label(feature_set: str) -> str:
    """The description of a model that has yet to be sealed."""
    return f"rotorbox-forest/{FORMAT_VERSION} features={feature_set} sha256={BLANK_DIGEST}"


def seal(content: bytes) -> bytes:
    """Fill in the checksum, which is that of the file with the checksum blank."""
    return content.replace(BLANK_DIGEST.encode(), hashlib.sha256(content).hexdigest().encode(), 1)


def verify(content: bytes, feature_set: str) -> None:
    found = _LABEL.search(content)
    if found and int(found[1]) > FORMAT_VERSION:
        raise ModelError(
            f"has format {int(found[1])}, and this rotorbox reads up to {FORMAT_VERSION}; update it"
        )
    if not found or not found[3]:
        raise ModelError("is damaged, or is not a rotorbox quality model")
    if seal(content.replace(found[3], BLANK_DIGEST.encode(), 1)) != content:
        raise ModelError("is damaged: its checksum does not match")
    if found[2].decode() != feature_set:
        raise ModelError(f"takes the features {found[2].decode()}, not {feature_set}; train it again")
