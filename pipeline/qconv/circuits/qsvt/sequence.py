"""Quantum singular value transformation: a block and its inverse in turn, with phases between."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from pytket.circuit import Circuit

from qconv.circuits.gates import all_zero
from qconv.circuits.qsvt.polynomial import InversePolynomial
from qconv.classical.arrays import Reals


def phase_factors(polynomial: InversePolynomial) -> Reals:
    """The d angles, one after each reflection, whose sequence has `polynomial` as its real part."""
    return _phase_factors(tuple(polynomial.odd_coefficients.tolist()))


@lru_cache(maxsize=8)
def _phase_factors(odd_coefficients: tuple[float, ...]) -> Reals:
    # It imports matplotlib, which nothing else on this path needs.
    from nlft_qsp import ChebyshevQSPPhaseFactors, ChebyshevTExpansion

    series = [value for odd in odd_coefficients for value in (0.0, odd)]
    phases = np.real(ChebyshevQSPPhaseFactors.solve(ChebyshevTExpansion(series)).phi)
    # Those phases stand between X rotations. A block encoding acts as a reflection, which is a
    # rotation with a quarter turn on each side, and the two outer phases act as one.
    degree = len(phases) - 1
    outer = phases[0] + phases[-1] + degree * np.pi / 2
    return np.asarray(np.append(phases[1:-1], outer) - np.pi / 2)


def applied_polynomial(phases: Reals, x: Reals) -> Reals:
    """What the circuit of `apply_polynomial` makes of singular values `x`."""
    complement = np.sqrt(np.maximum(1 - x**2, 0))
    kept, lost = np.ones(len(x), dtype=np.complex128), np.zeros(len(x), dtype=np.complex128)
    for turn in np.exp(1j * phases):
        kept, lost = turn * (x * kept + complement * lost), (complement * kept - x * lost) / turn
    return kept.real


def apply_polynomial(
    circuit: Circuit, first: Circuit, phases: Reals, flags: Sequence[int], sign: int, work: int
) -> None:
    """Append the odd transform of the block `first`.

    The qubit `sign` runs the phases and their negatives in superposition, and reads 0 for the
    real part.
    """
    blocks = first, first.dagger()
    circuit.H(sign)
    for index, angle in enumerate(phases / np.pi):
        circuit.append(blocks[index % 2])
        if index == len(phases) - 1:
            # Only the part with all flags 0 is kept from here on, so they need no test.
            circuit.Rz(-2 * angle, sign)
        else:
            _projector_phase(circuit, float(angle), flags, sign, work)
    circuit.H(sign)


def _projector_phase(
    circuit: Circuit, angle: float, flags: Sequence[int], sign: int, work: int
) -> None:
    """exp(i pi angle Z (2P - 1)), where P projects the flags on 0 and Z acts on `sign`."""
    if len(flags) == 1:
        circuit.ZZPhase(-2 * angle, flags[0], sign)
        return
    with all_zero(circuit, flags, work) as (a, b):
        for control in (a, b, a):
            circuit.CX(control, sign).Rz(angle if control == a else -angle, sign)
        circuit.CX(b, sign).Rz(angle, sign)
