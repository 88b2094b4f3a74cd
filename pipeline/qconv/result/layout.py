"""Where a result's output lies in its data register."""

import numpy as np
from numpy.typing import NDArray

from qconv.classical.register import Register
from qconv.result.job import Result


def register_of(result: Result) -> Register:
    """The data register of a result. Without `readout.axis_bits` it has one axis."""
    return Register(tuple(result.readout.axis_bits or [result.circuit.n]))


def output_shape(result: Result) -> tuple[int, ...]:
    """The shape over which the result's flat lists run."""
    return tuple(result.ideal.shape or register_of(result).shape)


def kept_indices(result: Result) -> NDArray[np.intp]:
    """The value of `data` for each output entry. A shot with any other value is rejected."""
    return register_of(result).indices(output_shape(result))
