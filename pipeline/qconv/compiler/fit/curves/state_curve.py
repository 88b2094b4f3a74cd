"""The curve of preparations for one state, fitted once and kept on disk."""

import logging
from dataclasses import dataclass
from functools import cached_property

from pytket.circuit import Circuit

from qconv.classical.arrays import Vector, bits_for, infidelity, split_norm
from qconv.classical.register import Register
from qconv.compiler.fit import lossy
from qconv.compiler.fit.cache import Record, cached, packed, unpacked
from qconv.compiler.fit.exact import FittedSynthesiser, states
from qconv.compiler.ir.gates import Entangler, Gate, cost, lower, to_circuit

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Preparation:
    """One point of a state's curve."""

    target: Vector
    two_qubit_gates: int
    rows: Vector | None = None
    """The packed gates. None stands for the exact preparation, which is synthesised on demand."""

    @cached_property
    def reached(self) -> Vector:
        """The state that it really prepares."""
        n = bits_for(len(self.target))
        return self.target if self.rows is None else lossy.reached(unpacked(self.rows), n)

    def circuit(self, entangler: Entangler) -> Circuit:
        if self.rows is None:
            return FittedSynthesiser(entangler).state(self.target)
        return to_circuit(unpacked(self.rows), bits_for(len(self.target)))


def state_curve(
    state: Vector, entangler: Entangler, spectrum_of: Register | None = None
) -> list[Preparation]:
    """Preparations of `state` by rising gates and fidelity. The last is exact.

    `spectrum_of` is the register of some samples, if the state is their Fourier transform.
    """
    target = split_norm(state)[0]
    exact = Preparation(target, states.estimate(target, entangler))
    if not exact.two_qubit_gates:
        return [exact]

    def fit() -> list[Record]:
        log.info("Fitting ever better preparations on %d qubits", bits_for(len(target)))
        kind = {"any_angle": entangler.any_angle, "line": entangler.line}
        most = exact.two_qubit_gates - 1
        curve = lossy.fit_curve(target, **kind, most_gates=most, spectrum_of=spectrum_of)
        return [(cost(point.gates, entangler), packed(point.gates)) for point in curve]

    records = cached(f"curve {entangler} {spectrum_of}", target, fit)
    return [*(Preparation(target, int(count), rows) for count, rows in records), exact]


def prepared_gates(state: Vector, tolerance: float, entangler: Entangler) -> list[Gate]:
    """The fewest gates found that take 0 to `state`, losing at most `tolerance` of fidelity."""
    exact = Preparation(split_norm(state)[0], 0)
    curve = state_curve(state, entangler)[:-1] if tolerance else []
    good = (point for point in curve if infidelity(point.reached, point.target) <= tolerance)
    return lower(next(good, exact).circuit(entangler), entangler)[0]
