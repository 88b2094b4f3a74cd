"""The constants of a fit in product bases, from each input and block and never from the output."""

import math

import numpy as np

from qconv.circuits.construction import Construction
from qconv.classical.arrays import Array, infidelity, split_norm

IMAGINARY_ROUNDING = 1e-9
"""The relative imaginary part that counts as none. It is the verifier's own tolerance."""


def has_real_output(construction: Construction) -> bool:
    """Return whether the data register ends in a real state, but for its overall phase.

    An input that is supplied may be complex. So may the rows that `toeplitz` does not keep.
    """
    problem = construction.inputs.problem
    parts = [problem.signal, problem.kernel, *construction.forward.matrices]
    return all(part is not None and _is_real_but_for_phase(part) for part in parts)


def _is_real_but_for_phase(array: Array) -> bool:
    unit = split_norm(array.ravel())[0]
    peak = unit[np.abs(unit).argmax()]
    return bool(np.abs((unit * peak.conj()).imag).max() <= IMAGINARY_ROUNDING * abs(peak) ** 2)


def approximation_error(construction: Construction) -> float:
    """Return the relative rms error that an inexact loader and kernel give a white signal."""
    squared, signal = 0.0, construction.inputs.problem.signal
    if (loaded := construction.approximation.signal) and signal is not None:
        squared += infidelity(loaded.signal, signal)
    if kernels := construction.inexact_kernel:
        applied, given = kernels
        # An overall phase is no error here.
        turned = applied * np.exp(1j * np.angle(np.vdot(*(split_norm(own)[0] for own in kernels))))
        squared += (split_norm(turned - given)[1] / split_norm(given)[1]) ** 2
    return math.sqrt(squared)
