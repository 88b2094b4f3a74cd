"""A job's inputs and outputs as arrays that can stand side by side."""

import math
from dataclasses import dataclass

import numpy as np

from qconv.classical.arrays import split_norm
from qconv.result.arrays import Array, shaped
from qconv.result.job import ResultData
from qconv.result.layout import output_shape, register_of


@dataclass(frozen=True)
class Views:
    """Each array has its own shape and the user's units. It is None where it is not known."""

    shape: tuple[int, ...]
    """The output's."""
    signal: Array | None
    kernel: Array | None
    loaded: Array | None
    """The signal as a lossy circuit loads it."""
    ideal: Array | None
    magnitudes: Array | None
    intervals: Array | None
    """A row of low and high for each magnitude, flat."""
    mitigated: Array | None
    values: Array | None
    """The measured values, turned to the ideal's global phase where there is an ideal."""
    turn: float | None
    """The angle of that turn, in radians."""

    @property
    def is_image(self) -> bool:
        return len(self.shape) == 2

    @property
    def difference(self) -> Array | None:
        """Measured minus ideal: of the values where shots give phases, else of the magnitudes."""
        if self.ideal is None or self.magnitudes is None:
            return None
        if self.values is None:
            return np.asarray(self.magnitudes - np.abs(self.ideal))
        return np.asarray(self.values - self.ideal)

    @property
    def psnr(self) -> float | None:
        """20 log10 of the ideal's largest magnitude over the rms difference, in dB."""
        if self.ideal is None or (difference := self.difference) is None:
            return None
        rms = split_norm(difference.ravel())[1] / math.sqrt(difference.size)
        return 20 * (math.log10(np.abs(self.ideal).max()) - math.log10(rms)) if rms else math.inf


def views_of(result: ResultData) -> Views:
    """Gather the arrays of a result."""
    shape, measured = output_shape(result), result.measured
    signal, ideal = _input(result, "signal"), shaped(result.ideal.values, shape)
    loaded = None
    if signal is not None and result.compilation.loaded_signal:
        loaded = np.asarray(shaped(result.compilation.loaded_signal, signal.shape))
        loaded = loaded * np.exp(1j * _turn(loaded, signal))
    values, turn = shaped(measured.values if measured else None, shape), None
    if values is not None and ideal is not None:
        turn = _turn(values, ideal)
        values = values * np.exp(1j * turn)
    bounds = measured.magnitude_intervals if measured else None
    mitigated = measured.mitigated if measured else None
    return Views(
        shape=shape,
        signal=signal,
        kernel=_input(result, "kernel"),
        loaded=loaded,
        ideal=ideal,
        magnitudes=shaped(measured.magnitudes if measured else None, shape),
        intervals=np.array(bounds) if bounds else None,
        mitigated=shaped(mitigated.magnitudes if mitigated else None, shape),
        values=values,
        turn=turn,
    )


def _turn(values: Array, reference: Array) -> float:
    """The global phase that brings `values` closest to `reference`."""
    units = (split_norm(array.ravel())[0] for array in (values, reference))
    return float(np.angle(np.vdot(*units)))


def _input(result: ResultData, key: str) -> Array | None:
    if key in result.upstream:
        return shaped(result.upstream[key], register_of(result).shape)
    given = result.config[key]
    if not isinstance(given, list):
        return None
    pairs = np.array(given, dtype=np.float64)
    return shaped(pairs.reshape(-1, 2), pairs.shape[:-1])
