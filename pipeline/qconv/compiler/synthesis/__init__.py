"""The synthesisers behind `optimization: best`."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, field

from pytket.circuit import Circuit

from qconv.classical.arrays import Vector
from qconv.compiler.gates import ZZ, Entangler, to_circuit
from qconv.compiler.synthesis import filters, states
from qconv.compiler.synthesis.cache import Entry, cached

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class FittedSynthesiser:
    """Fits circuits to the device's own two-qubit gate. The same numbers give the same gates."""

    entangler: Entangler
    _known: dict[bytes, Entry] = field(default_factory=dict)

    def state(self, amplitudes: Vector) -> Circuit:
        gates, _ = self._once(
            "state", amplitudes, lambda: (states.prepare(amplitudes, self.entangler), 1.0)
        )
        return to_circuit(gates, _qubits(amplitudes))

    def filter(self, response: Vector) -> tuple[Circuit, float]:
        gates, alpha = self._once(
            "filter", response, lambda: filters.synthesise(response, self.entangler)
        )
        return to_circuit(gates, _qubits(response) + 1), alpha

    def _once(self, kind: str, values: Vector, compute: Callable[[], Entry]) -> Entry:
        request = f"{kind} {self.entangler} ".encode() + values.tobytes()
        if request not in self._known:
            log.info("Fitting a %s on %d qubits", kind, _qubits(values))
            self._known[request] = cached(request, compute)
        return self._known[request]


@dataclass(frozen=True)
class SizeEstimator:
    """Stands in for `FittedSynthesiser` while `auto` prunes: right in size, wrong in effect."""

    entangler: Entangler
    _known: dict[bytes, Circuit] = field(default_factory=dict)

    def state(self, amplitudes: Vector) -> Circuit:
        request = amplitudes.tobytes()
        if request not in self._known:
            gates = states.estimate(amplitudes, self.entangler)
            self._known[request] = to_circuit([ZZ(0, 1, 0.5)] * gates, _qubits(amplitudes))
        return self._known[request].copy()

    def filter(self, response: Vector) -> tuple[Circuit, float]:
        gates, alpha = filters.estimate(response, self.entangler)
        return to_circuit([ZZ(0, 1, 0.5)] * gates, _qubits(response) + 1), alpha


class NoSynthesiser:
    """Leaves every preparation out, which shows a circuit's width at no cost."""

    def state(self, amplitudes: Vector) -> Circuit:
        return Circuit(_qubits(amplitudes))

    def filter(self, response: Vector) -> tuple[Circuit, float]:
        return Circuit(_qubits(response) + 1), float(abs(response).max())


def _qubits(values: Vector) -> int:
    return len(values).bit_length() - 1
