"""Lossy state preparation: the best circuit that a search finds at each count of two-qubit gates.

A fit sees one vector and nothing else. It is seeded and bounded by counted work, so it gives the
same gates every time on one kind of processor. Only a call of `fit_curve` imports numba.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from qconv.classical.arrays import Vector, split_norm
from qconv.compiler.ir.gates import Entangler, Gate, Local, cost


class StateFit(NamedTuple):
    """A circuit that prepares a vector approximately."""

    two_qubit_gates: int
    """The count of native two-qubit gates."""
    fidelity: float
    """|<target|reached>|^2 for exactly these gates. The overlap itself is real and positive."""
    gates: list[Gate]
    """They start from all qubits 0, and qubit 0 is the least significant."""


def fit_curve(
    state: Vector,
    *,
    any_angle: bool,
    line: bool,
    most_gates: int,
    spectrum_of: tuple[int, ...] | None = None,
) -> list[StateFit]:
    """Preparations of `state` by rising gates and strictly rising fidelity, from no gates up.

    The curve ends at `most_gates`, at a loss of about 1e-6, or where the work allowed runs out.

    Args:
        state: 2^n amplitudes, not all zero.
        any_angle: Whether a ZZ rotation by any angle is native, rather than CZ alone.
        line: Whether gates may join only qubits q and q + 1.
        most_gates: The largest count of two-qubit gates that is of use.
        spectrum_of: If `state` is the output of a Fourier transform on each axis of some samples,
            the qubits of each axis, with the last axis on the lowest. It only guides the search.
    """
    target = split_norm(state)[0]
    n = len(target).bit_length() - 1
    if n == 1:
        a, b = target
        return [StateFit(0, 1.0, [Local(0, np.array([[a, -b.conjugate()], [b, a.conjugate()]]))])]
    from qconv.compiler.fit.lossy.search import Search

    curve: list[StateFit] = []
    search = Search(target, any_angle=any_angle, line=line, most_gates=max(most_gates, 0))
    for circuit in search.run(spectrum_of):
        gates = circuit.gates()
        overlap = np.vdot(target, reached(gates, n))
        last = gates[-1]
        assert isinstance(last, Local)
        gates[-1] = Local(last.qubit, last.matrix * np.exp(-1j * np.angle(overlap)))
        fit = StateFit(cost(gates, Entangler.ZZ), min(1.0, float(abs(overlap)) ** 2), gates)
        if not curve or fit.fidelity > curve[-1].fidelity:
            curve = [kept for kept in curve if kept.two_qubit_gates < fit.two_qubit_gates] + [fit]
    return curve


def reached(gates: Iterable[Gate], n: int) -> Vector:
    """The state that `gates` prepare from `n` qubits in 0, with qubit 0 least significant."""
    state = np.zeros(2**n, dtype=np.complex128)
    state[0] = 1
    for gate in gates:
        if isinstance(gate, Local):
            if gate.qubit > 3:
                state = (gate.matrix @ state.reshape(-1, 2, 2**gate.qubit)).ravel()
            else:  # One wide product is quicker than very many narrow ones.
                wide = gate.matrix.T[:, None, :, None] * np.eye(2**gate.qubit)[:, None]
                size = 2 << gate.qubit
                state = (state.reshape(-1, size) @ wide.reshape(size, size)).ravel()
        else:
            low, high = sorted(gate[:2])
            phases = np.exp(-0.5j * np.pi * gate.angle * np.array([[1, -1], [-1, 1]]))
            split = state.reshape(-1, 2, 2 ** (high - low - 1), 2, 2**low)
            split *= phases[:, None, :, None]
    return state
