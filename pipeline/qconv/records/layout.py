"""A result's inputs in their own shapes, and where its output lies in its data register."""

import numpy as np
from numpy.typing import NDArray

from qconv.classical.register import Register
from qconv.records.base import Array, shaped
from qconv.records.job import ResultData


def register_of(result: ResultData) -> Register:
    """The data register of a result. Without `readout.axis_bits` it has one axis."""
    return Register(tuple(result.readout.axis_bits or [result.circuit.n]))


def output_shape(result: ResultData) -> tuple[int, ...]:
    """The shape over which the result's flat lists run."""
    return tuple(result.ideal.shape or register_of(result).shape)


def kept_indices(result: ResultData) -> NDArray[np.intp]:
    """The value of `data` for each output entry. A shot with any other value is rejected."""
    return register_of(result).indices(output_shape(result))


def given_input(result: ResultData, key: str) -> Array | None:
    """The `signal` or the `kernel` as it was given, unless it is supplied or too wide to know."""
    if key in result.upstream:
        return shaped(result.upstream[key], register_of(result).shape)
    if not isinstance(given := result.config[key], list):
        return None
    pairs = np.array(given, dtype=np.float64)
    return shaped(pairs.reshape(-1, 2), pairs.shape[:-1])


def loaded_signal(result: ResultData) -> Array | None:
    """The signal as a lossy circuit loads it, in the given signal's shape."""
    if not result.compilation.loaded_signal or (given := given_input(result, "signal")) is None:
        return None
    return shaped(result.compilation.loaded_signal, given.shape)
