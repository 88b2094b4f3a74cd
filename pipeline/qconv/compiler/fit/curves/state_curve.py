"""The curve of approximate preparations of one state, which is fitted once and cached on disk."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from pytket.circuit import Circuit

from qconv.classical.arrays import Vector, bits_for, infidelity, split_norm
from qconv.classical.register import Register
from qconv.compiler.fit.cache import Record, cached, packed, unpacked
from qconv.compiler.fit.curves import pareto_front
from qconv.compiler.fit.exact import FittedSynthesiser, states
from qconv.compiler.ir.gates import Entangler, Gate, Local, cost, lower, to_circuit
from qconv.compiler.ir.simulator import DeferredCircuit, FactoredState, fuse
from qconv.progress import log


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
        return self.target if self.rows is None else reached(unpacked(self.rows), n)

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
        curve = fit_curve(target, **kind, most_gates=most, spectrum_of=spectrum_of)
        return [(cost(point.gates, entangler), packed(point.gates)) for point in curve]

    records = cached(f"curve {entangler} {spectrum_of}", target, fit)
    return [*(Preparation(target, int(count), rows) for count, rows in records), exact]


def prepared_gates(state: Vector, tolerance: float, entangler: Entangler) -> list[Gate]:
    """The fewest gates found that take 0 to `state`, losing at most `tolerance` of fidelity."""
    exact = Preparation(split_norm(state)[0], 0)
    curve = state_curve(state, entangler)[:-1] if tolerance else []
    good = (point for point in curve if infidelity(point.reached, point.target) <= tolerance)
    return lower(next(good, exact).circuit(entangler), entangler)[0]


class Fit(NamedTuple):
    """An approximate preparation, whose overlap with the target is real and positive."""

    fidelity: float
    gates: list[Gate]


def fit_curve(
    state: Vector,
    *,
    any_angle: bool,
    line: bool,
    most_gates: int,
    spectrum_of: Register | None = None,
) -> list[Fit]:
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
        fits.append(Fit(min(1.0, float(abs(overlap)) ** 2), gates))
    return pareto_front(fits, lambda fit: cost(fit.gates, Entangler.ZZ), lambda fit: -fit.fidelity)


def reached(gates: Sequence[Gate], n: int) -> Vector:
    """The state that `gates` prepare from `n` qubits in 0, with qubit 0 least significant."""
    circuit = fuse(DeferredCircuit(gates, range(n), list(range(n)), []))
    return FactoredState(circuit, {}, max_work=np.inf).amplitudes(circuit.data, ())[0].copy()
