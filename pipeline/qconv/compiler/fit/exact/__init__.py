"""The synthesisers behind `optimization: best`."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, field

from pytket.circuit import Circuit

from qconv.classical.arrays import Vector, bits_for
from qconv.compiler.fit.cache import Record, cached, packed, unpacked
from qconv.compiler.fit.exact import filters, states
from qconv.compiler.ir.gates import ZZ, Entangler, Gate, cost, lower, to_circuit

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class FittedSynthesiser:
    """Fits circuits to the device's own two-qubit gate. The same numbers give the same gates."""

    entangler: Entangler
    _known: dict[tuple[str, bytes], Record] = field(default_factory=dict)

    def state(self, amplitudes: Vector) -> Circuit:
        gates, _ = self._once("state", amplitudes, lambda *given: (states.prepare(*given), 1.0))
        return to_circuit(gates, bits_for(len(amplitudes)))

    def filter(self, response: Vector) -> tuple[Circuit, float]:
        gates, alpha = self._once("filter", response, filters.synthesise)
        return to_circuit(gates, bits_for(len(response)) + 1), alpha

    def _once(
        self, kind: str, values: Vector, fit: Callable[..., tuple[list[Gate], float]]
    ) -> tuple[list[Gate], float]:
        def compute() -> list[Record]:
            log.info("Fitting a %s on %d qubits", kind, bits_for(len(values)))
            gates, alpha = fit(values, self.entangler)
            return [(packed(gates), alpha)]

        if (key := (kind, values.tobytes())) not in self._known:
            (self._known[key],) = cached(f"{kind} {self.entangler}", values, compute)
        rows, alpha = self._known[key]
        return unpacked(rows), float(alpha)


@dataclass(frozen=True)
class SizeEstimator:
    """A synthesiser of dummy circuits that are as long as the fitted ones will be.

    `auto` sizes its candidates with it, so that only the promising ones are fitted.
    """

    entangler: Entangler
    _known: dict[bytes, Circuit] = field(default_factory=dict)

    def state(self, amplitudes: Vector) -> Circuit:
        if (key := amplitudes.tobytes()) not in self._known:
            gates = states.estimate(amplitudes, self.entangler)
            self._known[key] = to_circuit([ZZ(0, 1, 0.5)] * gates, bits_for(len(amplitudes)))
        return self._known[key].copy()

    def filter(self, response: Vector) -> tuple[Circuit, float]:
        gates, alpha = filters.estimate(response, self.entangler)
        return to_circuit([ZZ(0, 1, 0.5)] * gates, bits_for(len(response)) + 1), alpha


def gate_count(circuit: Circuit, entangler: Entangler) -> int:
    """The native two-qubit gates of a circuit, before it is optimised or routed."""
    return cost(lower(circuit, entangler)[0], entangler)
