"""Lossy state preparation: the best circuit that a search finds at each count of two-qubit gates.

A fit sees one vector and nothing else. It is seeded and bounded by counted work, so it gives the
same gates every time on one kind of processor. Only a call of `fit_curve` imports numba.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qconv.classical.arrays import Vector, split_norm
from qconv.classical.register import Register
from qconv.compiler.fit.points import improving
from qconv.compiler.ir.gates import Entangler, Gate, Local, cost
from qconv.compiler.ir.measured import Measured, fuse
from qconv.compiler.ir.simulator import FactoredState


class StateFit(NamedTuple):
    """Gates that take all qubits from 0 to nearly a vector. The overlap is real and positive."""

    fidelity: float
    gates: list[Gate]


def fit_curve(
    state: Vector,
    *,
    any_angle: bool,
    line: bool,
    most_gates: int,
    spectrum_of: Register | None = None,
) -> list[StateFit]:
    """Preparations of `state`, on two qubits or more, by rising gates and fidelity.

    The curve runs from no gates to `most_gates`, a loss of about 1e-6, or the end of the work
    allowed. `any_angle` and `line` are as in `Entangler`. If `state` is the Fourier transform of
    some samples, `spectrum_of` is their register, which only guides the search.
    """
    from qconv.compiler.fit.lossy.search import Search

    target, fits = split_norm(state)[0], []
    for circuit in Search(target, any_angle, line, most_gates).run(spectrum_of):
        *gates, last = circuit.gates()
        overlap = np.vdot(target, reached([*gates, last], circuit.n))
        assert isinstance(last, Local)
        gates.append(Local(last.qubit, last.matrix * np.exp(-1j * np.angle(overlap))))
        fits.append(StateFit(min(1.0, float(abs(overlap)) ** 2), gates))
    return improving(fits, lambda fit: cost(fit.gates, Entangler.ZZ), lambda fit: -fit.fidelity)


def reached(gates: Sequence[Gate], n: int) -> Vector:
    """The state that `gates` prepare from `n` qubits in 0, with qubit 0 least significant."""
    circuit = fuse(Measured(gates, range(n), list(range(n)), []))
    return FactoredState(circuit, {}, max_work=np.inf).amplitudes(circuit.data, ())[0].copy()
