"""The exceptions that the drivers and emulators raise."""


class HardwareError(Exception):
    """A part is missing or misbehaves. The message says what was seen, and the likely cause."""


class ProtocolViolation(Exception):
    """An emulator was driven against its datasheet. This is a bug, so nothing catches it as a fault."""
