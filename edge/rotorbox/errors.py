"""The exceptions that rotorbox raises on purpose."""


class RotorboxError(Exception):
    """A failure whose message is one line, fit to show to the user."""


class InputError(RotorboxError):
    """An unusable file, setting or argument. The message names it and the cause."""
