"""What a job would score if the device had not done it."""

import numpy as np

from qconv.classical.arrays import Vector


def noise_floor(state: Vector) -> float:
    """The distribution fidelity that uniform noise would score against the unit vector `state`."""
    return min(float(np.abs(state).sum() ** 2 / len(state)), 1.0)
