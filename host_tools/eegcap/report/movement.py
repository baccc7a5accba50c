"""When the head moved, by a cap's accelerometer."""

from typing import Any

import numpy as np

from eegcap.motion import G_A_CODE, Motion
from eegcap.recording import merge_gaps

_MOVING_G = 0.06  # from lowest to highest in a second: a tilt of about 3 degrees


def movement(motion: Motion, seconds: float) -> dict[str, Any]:
    """The whole seconds in which any axis varied, as [start, stop] pairs."""
    second = (motion.at / motion.rate).clip(0, np.nextafter(seconds, 0)).astype(int)
    numbers, starts = np.unique(second, return_index=True)
    highest, lowest = (f.reduceat(motion.codes, starts, axis=1) for f in (np.maximum, np.minimum))
    moving = numbers[(highest - lowest).max(axis=0) * G_A_CODE > _MOVING_G]
    spans = merge_gaps([(int(number), 1) for number in moving])
    return {
        "samples": len(motion.at),
        "moving": [[first, min(first + count, seconds)] for first, count in spans],
    }
