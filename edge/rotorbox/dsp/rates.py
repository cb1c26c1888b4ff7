"""The pipeline's time base."""

DETECTION_RATE_HZ = 500
STEP_SAMPLES = 20
"""Detection-rate samples in one step. Stages advance by whole steps, so block size changes nothing."""
STEP_S = STEP_SAMPLES / DETECTION_RATE_HZ
MIN_INPUT_RATE_HZ = 250
MAX_INPUT_RATE_HZ = 10_000


def samples(seconds: float) -> int:
    """A duration in detection-rate samples."""
    return round(seconds * DETECTION_RATE_HZ)
